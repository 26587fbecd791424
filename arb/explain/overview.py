"""A strategy's stages as they were compiled."""

from collections.abc import Iterator, Sequence

import numpy as np

from arb.arrays.axis import Floats
from arb.compiler.big_m import ranges, require_bounds
from arb.compiler.bounds import fold
from arb.compiler.program import Program
from arb.errors import printable
from arb.explain.knowledge import heading, knowledge, role
from arb.explain.layout import Entry, entry_lines, section, table_lines, underlined
from arb.explain.mathematics import Mathematics
from arb.explain.notation import figure
from arb.explain.subject import Subject
from arb.explain.usage import plans_for_cash
from arb.explain.value import battery_as_read
from arb.policies.model import Model
from arb.solver.blocks import cut
from arb.solver.matrix import stacked
from arb.view.view import View


def overview(subject: Subject, only: int | None = None) -> Iterator[str]:
    """Paragraphs, each as soon as it is known. `only` is the number of the one stage to show."""
    strategy = subject.strategy
    yield underlined(heading(subject), "=")
    yield printable(" ".join(strategy.description.split()))
    shown: dict[Entry | tuple[str, ...], str] = {}
    for number, step in enumerate(subject.steps(), 1):
        if only in (None, number):
            stage = step.view.stage
            yield underlined(f"Stage {number} {role(stage)} ({stage.place})", "-")
            yield section("Knowledge", [*filter(None, [stage.table.description]), *knowledge(subject, step.view)])
            yield from _mathematics(Mathematics(step.model, strategy), shown)
            yield from [battery_as_read(step.view)] if stage.table.value else _compiled(step.model)
        if only == number:
            return


def _mathematics(stated: Mathematics, shown: dict[Entry | tuple[str, ...], str]) -> Iterator[str]:
    """What an earlier stage has `shown` is only named."""
    stage = stated.view.stage

    def repeated(names: Sequence[tuple[str, Entry | tuple[str, ...]]]) -> list[str]:
        by_stage: dict[str, list[str]] = {}
        for name, item in names:
            by_stage.setdefault(shown.setdefault(item, stage.name), []).append(name)
        return [f"As in {other}: {', '.join(same)}" for other, same in by_stage.items() if other != stage.name]

    def entries(title: str, items: list[Entry]) -> str:
        earlier = repeated([(item.name, item) for item in items])
        return section(title, [*earlier, *entry_lines([item for item in items if shown[item] == stage.name])])

    mean = "the mean over the scenarios of " if stage.table.scenarios else ""
    aim = "" if plans_for_cash(stage) else " (it steers the plan, and is not a profit)"
    yield entries(f"Maximise {mean}the sum, over each window, of{aim}", stated.objective())
    yield entries("Subject to", stated.rules())
    yield entries("Not in force", stated.inactive())
    yield entries("Decisions", stated.decisions())
    yield entries("Definitions", stated.definitions())
    data = [tuple(row) for row in stated.data()]
    earlier = repeated([(row[0], row) for row in data])
    columns = [("name", "l"), ("value", "l"), ("unit", "l"), ("meaning", "l")]
    yield section("Data", [*earlier, *table_lines(columns, [row for row in data if shown[row] == stage.name])])


def _compiled(model: Model) -> Iterator[str]:
    program, _ = model.alone()
    folded = fold(program)
    require_bounds(folded)
    columns = [("exact form of", "l"), ("binaries", "r"), ("M above 0", "r"), ("M below 0", "r"), ("from", "l")]
    switches = [
        [
            switch.name if switch.source else f"either {switch.name[:-1]} or {switch.name[:-4]}sell, never both",
            f"{len(switch.cells):,}",
            _range(above),
            _range(below),
            str(switch.source.place) if switch.source else "every stage",
        ]
        for switch, below, above in ranges(folded)
        if len(switch.cells)
    ]
    yield section("Big-M, derived from the bounds", table_lines(columns, switches))
    yield section("Size", _size(model.view, program, folded))


def _range(values: Floats) -> str:
    low, high = (figure(value) if np.isfinite(value) else "none" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _size(view: View, program: Program, folded: Program) -> Iterator[str]:
    blocks = cut(folded, stacked(folded))
    rows, entries = sum(len(r.rhs) for r in program.rows), sum(r.matrix.nnz for r in program.rows)
    whole = f" ({program.integer.sum():,} integer)" if program.integer.any() else ""
    yield f"{len(program.cost):,} columns{whole}, {rows:,} rows and {entries:,} coefficients, before the binaries."
    order = "window after window, since each builds on those before" if view.linked else "side by side"
    largest = f"{np.diff(blocks.column_start).max():,} columns"
    yield (
        f"{len(blocks):,} blocks of up to {largest}, solved {order}." if len(blocks) > 1 else f"One block of {largest}."
    )
    if view.decisions.every:
        yield f"A block is solved up to {view.run.max() + 1:,} times, once in each run."
    if view.sources.spec.settings.solver.relax:
        yield "A block gets its binaries only if its optimum without them is not proven exact."
