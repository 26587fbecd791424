"""Columns for taking the resting orders of a book. Their prices and volumes are written in later, and may change."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Ints, ranges
from arb.arrays.field import BY_BATTERY, BY_PERIOD, VOLUMES, Field
from arb.compiler.affine import Affine
from arb.compiler.program import Builder
from arb.dsl.inputs import SIDES, Side
from arb.dsl.times import HOUR


@dataclass(frozen=True)
class Ladder:
    """Some products of one market and one length, each with room for so many orders to either side."""

    market: str
    first: Ints  # each product's first element
    periods: int
    levels: int


@dataclass(frozen=True)
class Rungs:
    """A ladder's columns, by product and then by our own side. Each is the energy in one period."""

    orders: Ints  # and by level: what is taken of each resting order
    volumes: Ints  # and by battery: what each contracts
    lots: Ints  # the whole numbers of lots, if the market has any


def add_ladder(builder: Builder, ladder: Ladder, lot: float | None) -> tuple[Rungs, dict[Side, Affine]]:
    """The columns, and by side what they add to the contracts. `lot` is in MW."""
    frame, first = builder.frame, ladder.first
    starts = Field.of(np.isin(np.arange(len(frame.axis)), first), grain="time").values
    orders, volumes, added = [], [], {}
    for side in SIDES:
        name = f"{side}_{ladder.market}"
        own = Field(builder.add_columns(name, "trade", BY_BATTERY, starts, 0)).by("time", "battery")[first]
        taken = builder.add_levels(f"{name}_from_order", first, ladder.levels)
        builder.add_rows(f"{name} is taken from the book", _summed(own) - _summed(taken), "==", first)
        contracted = np.full(frame.shape(VOLUMES), -1)
        elements = ranges(first, first + ladder.periods)
        frame.one(Field(contracted, VOLUMES), ladder.market)[elements] = own.repeat(ladder.periods, axis=0)
        added[side] = Affine.of_columns(contracted, VOLUMES)
        orders.append(taken)
        volumes.append(own)
    counts = np.arange(0)
    if lot:
        cells = np.flatnonzero(np.broadcast_to(starts, frame.shape(BY_BATTERY)))
        counts = builder.add_columns("lots", "helper", BY_BATTERY, starts, integer=True).ravel()[cells]
        bought, sold, count = (Affine.of_columns(columns, BY_BATTERY) for columns in (*volumes, counts))
        builder.add_rows("lots", bought - sold - count * (lot * frame.axis.step / HOUR), "==", cells)
    return Rungs(np.stack(orders, axis=1), np.stack(volumes, axis=1), counts), added


def _summed(columns: Ints) -> Affine:
    """A row for each row of columns."""
    count, width = columns.shape
    pointers = np.arange(count + 1, dtype=np.int32) * width
    entries = np.ones(columns.size), columns.ravel().astype(np.int32), pointers
    return Affine(csr_array(entries, shape=(count, int(columns.max()) + 1)), np.zeros(count), BY_PERIOD)
