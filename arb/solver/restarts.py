"""Starts each run of a repeating stage from the basis at which the run before it ended."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from arb.arrays.axis import Ints
from arb.compiler.program import Columns, Program, Rows
from arb.solver.blocks import Blocks
from arb.solver.highs import Basis, Block

_Remembered = tuple[Ints, NDArray[np.uint8]]  # sorted names, and the status of each
Memory = dict[tuple[int, int], tuple[_Remembered, _Remembered]]  # of columns and rows, by chain and battery


@dataclass(frozen=True)
class Restarts:
    """A column or row is named by its family, its period and other dimensions, so it is found again in any model."""

    memory: Memory
    blocks: Blocks
    keys: list[tuple[int, int]]  # by block
    column_names: Ints  # in the order of the blocks
    row_names: Ints

    @classmethod
    def of(cls, program: Program, blocks: Blocks, chains: Ints, memory: Memory) -> "Restarts":
        """Windows of one chain follow each other."""
        batteries = program.battery[blocks.order[blocks.column_start[:-1]]]
        keys = list(zip(chains[blocks.window].tolist(), batteries.tolist(), strict=True))
        names = _names(program, program.columns)[blocks.order], _names(program, program.rows)[blocks.row_order]
        return cls(memory, blocks, keys, *names)

    def started(self, number: int, block: Block) -> Block:
        if self.keys[number] not in self.memory:
            return block
        statuses = []
        for names, (known, status), is_basic in zip(
            self._own(number), self.memory[self.keys[number]], (0, 1), strict=True
        ):
            found = known.searchsorted(names).clip(max=len(known) - 1)
            statuses.append(
                np.where(known[found] == names, status[found], is_basic).astype(np.uint8) if len(known) else status
            )
        return replace(block, resumed=Basis(*statuses))

    def remember(self, number: int, basis: Basis) -> None:
        (columns, by_column), (rows, by_row) = ((names, np.argsort(names)) for names in self._own(number))
        self.memory[self.keys[number]] = (
            (columns[by_column], basis.columns[by_column]),
            (rows[by_row], basis.rows[by_row]),
        )

    def _own(self, number: int) -> tuple[Ints, Ints]:
        columns, rows = self.blocks.column_start, self.blocks.row_start
        return self.column_names[columns[number] : columns[number + 1]], self.row_names[rows[number] : rows[number + 1]]


def _names(program: Program, families: Iterable[Columns | Rows]) -> Ints:
    frame, names = program.frame, [np.arange(0)]
    for family in families:
        others = int(np.prod(frame.shape(family.layout)[1:]))
        spans = frame.axis.groups(family.layout.grain or "window")
        period = frame.axis.position[
            spans.last[spans.of[family.element]]
        ]  # a day's first period moves on from run to run
        names.append((zlib.crc32(family.name.encode()) % 2**20 << 42) + (family.cells % others % 2**17 << 25) + period)
    return np.concatenate(names)
