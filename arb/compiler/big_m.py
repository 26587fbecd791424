"""Makes each switch exact with a binary and two rows, whose M come from the bounds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.places import describe_cell
from arb.compiler.affine import Affine, row_of_entries
from arb.compiler.bounds import fold, propagate, switch_ranges
from arb.compiler.envelopes import add_envelopes, rewarded_columns
from arb.compiler.program import Builder, Program, Switch
from arb.errors import SpecError

_LOOSEST_M = 1e6


def ranges(program: Program) -> Iterator[tuple[Switch, Floats, Floats]]:
    """Each switch with how far its argument can go below and above zero."""
    lower, upper = propagate(fold(program))
    for switch in program.switches:
        yield switch, *switch_ranges(switch, lower, upper)


def require_bounds(folded: Program) -> None:
    """Refuse a pos, abs, min or max whose argument has no bound to take M from."""
    written = [switch for switch in folded.switches if switch.source]
    if all(np.isfinite(switch_ranges(switch, folded.lower, folded.upper)).all() for switch in written):
        return
    for switch, below, above in ranges(folded):
        endless = np.flatnonzero(~np.isfinite(below + above))
        if switch.source and len(endless):
            where = describe_cell(folded.frame, switch.argument.layout, switch.cells[endless[0]])
            side = "upper" if np.isinf(above[endless[0]]) else "lower"
            message = f"{switch.name} is unbounded: its argument has no {side} bound {where}, so no M can be derived"
            fix = "limit what it holds: keep the `power` rule, cap volumes, and give variables a min and a max"
            raise SpecError(switch.source.fault(message, fix))


def require_modest_m(program: Program) -> None:
    """Refuse a rule in which an integer weighs so much that the rest is lost in the solver's tolerance."""
    for rows in program.rows if program.integer.any() else ():
        matrix, row = rows.matrix, row_of_entries(rows.matrix)
        sizes = np.zeros((2, matrix.shape[0]))
        weight = np.abs(matrix.data) * program.scale[matrix.indices]
        np.maximum.at(sizes, (program.integer[matrix.indices].astype(int), row), weight)
        if rows.source and ((sizes[0] > 0) & (sizes[1] > _LOOSEST_M * sizes[0])).any():
            message = "an integer's factor is over a million times the size of the rest, which gives wrong optima"
            raise SpecError(rows.source.fault(message, "use the tightest factor that holds, such as e_max or capacity"))


def with_hulls(program: Program) -> Program:
    """A tighter relaxation, with no new column: positive / M above + negative / M below ≤ 1 for each switch.

    It lets a battery split a period between charging and discharging, but not do both at full power. The M hold
    whatever the given numbers turn out to be.
    """
    signed = np.concatenate([np.full(len(family.cells), family.signed) for family in program.columns])
    lower, upper = (
        np.where(program.given & signed, -np.inf, program.lower),
        np.where(program.given, np.inf, program.upper),
    )
    builder, upper_bounds = Builder.extending(program), program.upper.copy()
    for switch, below, above in ranges(replace(program, lower=lower, upper=upper)):
        upper_bounds[switch.positive] = np.minimum(upper_bounds[switch.positive], above)
        if len(cells := np.flatnonzero(np.isfinite(below + above) & (above > 0))):
            positive, negative = _sides(switch, cells)
            most = Affine.of_data(below[cells], positive.layout)
            builder.add_rows(
                f"{switch.name} hull",
                positive * (below[cells] / above[cells]) + negative - most,
                "<=",
                switch.cells[cells],
            )
    if len(rewarded_columns(program)):
        add_envelopes(builder, program, *propagate(fold(replace(program, lower=lower, upper=upper))))
    return replace(builder.program(program.cost), upper=upper_bounds)


def _sides(switch: Switch, cells: Ints) -> tuple[Affine, Affine]:
    layout = switch.argument.layout
    positive = Affine.of_columns(switch.positive[cells], layout)
    if switch.negative is None:
        return positive, positive - switch.argument.take(cells, layout)
    return positive, Affine.of_columns(switch.negative[cells], layout)


def with_binaries(program: Program) -> Program:
    """The literal MILP. Its last column families are the binaries, one for each switch.

    A product whose volume has no bound gets a binary without rows. The solver reports it if that matters.
    """
    builder = Builder.extending(program)
    for switch, below, above in ranges(program):
        layout, cells = switch.argument.layout, switch.cells
        where = np.zeros(program.frame.shape(layout), dtype=bool)
        where.flat[cells] = True
        columns = builder.add_columns(f"{switch.name} > 0", "helper", layout, where, 0, 1, integer=True)
        bounded = np.flatnonzero(np.isfinite(below + above))
        if not len(bounded):
            continue
        is_positive = Affine.of_columns(columns.ravel()[cells[bounded]], layout)
        is_negative = Affine.of_data(np.ones(len(bounded)), layout) - is_positive
        positive, negative = _sides(switch, bounded)
        builder.add_rows(f"{switch.name} on", positive - is_positive * above[bounded], "<=", cells[bounded])
        builder.add_rows(f"{switch.name} off", negative - is_negative * below[bounded], "<=", cells[bounded])
    return builder.program(program.cost)
