"""The best plan for one window whose rules cannot all hold."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Floats, Ints
from arb.arrays.field import Layout
from arb.compiler.affine import Affine
from arb.compiler.breaches import add_breaches
from arb.compiler.program import Builder, Program
from arb.solver.matrix import stacked
from arb.solver.solve import BlockSolver, Effort
from arb.solver.threads import Threads

_NOISE = 1e-7  # relative to a column's scale
_IDLE = 1e-5  # a cost on switches, so that a relaxation does not misuse those that make no difference
# Proving that no way of shuttling energy sheds a little more can take hours, so the search ends at its root.
_EFFORT = Effort(nodes=1)


@dataclass(frozen=True)
class Compromise:
    values: Floats
    broken: dict[str, Ints]  # by rule: the elements at which it gave way


def least_breach(program: Program, ranks: Sequence[Collection[str]], threads: Threads) -> Compromise | None:
    """`ranks` lists the rules that may give way, the firmest first. None if even that leaves no plan.

    Each row of such a rule gets a breach: left ≤ right + breach. Rank by rank, the sum of the breaches is minimised and
    then held there. The program's own objective chooses among the plans that remain.
    """
    builder = Builder.extending(program)
    breaches = add_breaches(builder, {rule for rank in ranks for rule in rank})
    soft = builder.program(program.cost)
    values, idle = None, np.zeros(len(soft.cost))
    for switch in soft.switches:
        idle[switch.positive] = _IDLE
    for rank in ranks:
        columns = np.concatenate([np.arange(0), *(own for rule, own in breaches if rule in rank)])
        weight = np.bincount(columns, minlength=len(soft.cost)).astype(float)
        if not len(columns):
            continue
        if values is None or values[columns].any():
            values = _best(replace(soft, cost=-weight - idle), threads, values)
        if values is None:
            return None
        soft = _capped(soft, weight, float(weight @ values))
    if (values := _best(soft, threads, values)) is None:
        return None
    broken: dict[str, Ints] = {}
    for rule, columns in breaches:
        if len(used := columns[values[columns] > _NOISE * soft.scale[columns]]):
            broken[rule] = np.union1d(broken.get(rule, np.arange(0)), soft.element[used])
    return Compromise(values[: len(program.cost)], broken)


def _best(program: Program, threads: Threads, so_far: Floats | None) -> Floats | None:
    """A cap leaves no room around the plan so far, so rounding can hide even that plan from the solver."""
    solver = BlockSolver(program, threads, _EFFORT, stacked)
    if not (failed := solver.solve(np.unique(program.window))):
        return solver.values
    return None if any(answer.status == "unbounded" for answer in failed.values()) else so_far


def _capped(program: Program, weight: Floats, total: float) -> Program:
    if not total:
        return replace(program, upper=np.where(weight, 0, program.upper))
    builder, row = (
        Builder.extending(program),
        Affine(csr_array(weight[None]), np.array([-total * (1 + 1e-9)]), Layout(grain="window")),
    )
    builder.add_rows("least breach", row, "<=", program.window[:1])
    return builder.program(program.cost)
