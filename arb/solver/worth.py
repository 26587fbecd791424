"""What some decisions add to a solved plan, found by planning again without each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.compiler.bounds import fold
from arb.compiler.parts import part_of
from arb.compiler.program import Program
from arb.solver.blocks import cut
from arb.solver.highs import Highs
from arb.solver.matrix import stacked


def worth_of(groups: Sequence[Ints], held: Ints, program: Program, windows: Ints, values: Floats) -> Floats:
    """For each group of the `held` columns: the objective with all at their `values`, less that with the group at zero.

    Both are of the relaxation, each from the basis of the one before. It is infinite if there is no plan without the
    group, and zero in a block whose rules could not all hold to begin with.
    """
    worth = np.zeros(len(groups))
    if not groups:
        return worth
    part, columns = part_of(program, windows, values)
    part = fold(part)
    blocks, highs = cut(part, stacked(part)), Highs()
    members = columns.searchsorted(np.concatenate(groups))
    group_of = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    is_held = np.isin(columns, held)
    for number in np.unique(blocks.of_column[members]).tolist():
        own, block = blocks.columns(number), blocks.block(number)
        money, planned = block.cost * blocks.money[number], values[columns[own]] / part.scale[own]
        lower, upper = (np.where(is_held[own], planned, bound) for bound in (block.lower, block.upper))
        block = replace(block, lower=lower, upper=upper, integer=np.zeros_like(block.integer))
        if (whole := highs.solve(block)).status != "optimal":
            continue
        is_here = blocks.of_column[members] == number
        for group in np.unique(group_of[is_here]).tolist():
            is_kept = np.ones(len(own), dtype=bool)
            is_kept[blocks.local[members[is_here & (group_of == group)]]] = False
            without = highs.again(replace(block, lower=np.where(is_kept, lower, 0), upper=np.where(is_kept, upper, 0)))
            worth[group] += money @ np.subtract(whole.values, without.values) if without.values else np.inf
    return worth.clip(min=0)
