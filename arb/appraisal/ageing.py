"""The cells of each year, from the cycles of the years before it and the cells that were bought."""

from dataclasses import dataclass, replace

import numpy as np

from arb.appraisal.life import Life
from arb.appraisal.measures import DAYS_PER_YEAR
from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.schema_investment import Ageing, Investment


@dataclass(frozen=True)
class _Batch:
    """Cells that were bought together: by battery, in shares of the rated capacity."""

    size: Floats
    left: Floats
    age: int = 0


@dataclass(frozen=True)
class Fleet:
    """The cells in all batteries at the start of a year. Its arrays go by battery."""

    batches: tuple[_Batch, ...]

    @classmethod
    def new(cls, batteries: int) -> "Fleet":
        return cls((_Batch(np.ones(batteries), np.ones(batteries)),))

    @property
    def left(self) -> Floats:
        return np.asarray(sum(batch.left for batch in self.batches))

    @property
    def capacity(self) -> Floats:
        """Rounded, so that noise neither trips a threshold nor makes a solved year look new."""
        return self.left.round(6)

    @property
    def age(self) -> Ints:
        """Of the oldest cells, in whole years."""
        return np.asarray(np.max([batch.age * (batch.size > 0) for batch in self.batches], axis=0))

    def cycles_when_new(self, cycles: Floats) -> Floats:
        """From cycles of the capacity that is left to those of the capacity that the cells had at first."""
        return np.asarray(cycles * self.capacity / sum(batch.size for batch in self.batches))

    def budget(self, ageing: Ageing) -> Floats | None:
        """The warranty's for this year, in cycles of the capacity that is left."""
        if not ageing.cycles_per_year:
            return None
        allowed = np.take(ageing.cycles_per_year, self.age, mode="clip")
        return np.asarray(allowed / self.cycles_when_new(np.ones(len(allowed))))

    def aged(self, ageing: Ageing, cycles: Floats) -> "Fleet":
        """After a year with these cycles of the capacity that was left."""
        use = self.cycles_when_new(cycles)

        def older(batch: _Batch) -> _Batch:
            lost = batch.size * _loss(ageing, batch.age, use)
            return replace(batch, left=(batch.left - lost).clip(0), age=batch.age + 1)

        return Fleet(tuple(map(older, self.batches)))

    def emptied(self, batteries: Flags) -> "Fleet":
        return Fleet(tuple(replace(b, size=b.size * ~batteries, left=b.left * ~batteries) for b in self.batches))

    def with_new(self, cells: Floats) -> "Fleet":
        return Fleet(tuple(batch for batch in (*self.batches, _Batch(cells, cells)) if batch.size.any()))


def next_year(fleet: Fleet, terms: Investment, year: int, cycles: Floats) -> tuple[Fleet, Floats]:
    """The cells after this year's use and purchases, and what was bought: by entry of `new_cells` and battery.

    A purchase that has this `year` comes first. The thresholds follow from the lowest, each on what is then there.
    """
    fleet = fleet.aged(terms.ageing or Ageing(), cycles)
    bought = np.zeros((len(terms.new_cells), len(cycles)))
    entries = sorted(enumerate(terms.new_cells), key=lambda entry: entry[1][1].below or 0)
    for index, (kind, cells) in entries if year < terms.life_years else ():
        is_due = fleet.capacity < cells.below if cells.below else np.full(len(cycles), cells.year == year)
        if kind == "replacement":
            fleet = fleet.emptied(is_due)
        bought[index] = (cells.restore_to - fleet.left).clip(0) * is_due
        fleet = fleet.with_new(bought[index])
    return fleet, bought


@dataclass(frozen=True)
class Health:
    """A whole life by year and battery, in shares of the rated capacity."""

    capacity: Floats  # at the year's start
    cycles: Floats  # of the cells in place, when new
    over_budget: Floats  # cycles beyond the warranty's budget
    bought: Floats  # at the year's end; by year, entry of `new_cells` and battery


def health_of(life: Life) -> Health:
    fleet, ageing = Fleet.new(len(life.rated)), life.terms.ageing or Ageing()
    rows = []
    for number, year in enumerate(life.years, 1):
        budget = fleet.budget(ageing)
        over_budget = year.cycles - (np.inf if budget is None else budget * year.length / DAYS_PER_YEAR)
        following, bought = next_year(fleet, life.terms, number, year.cycles)
        rows.append((fleet.capacity, fleet.cycles_when_new(year.cycles), over_budget, bought))
        fleet = following
    return Health(*map(np.array, zip(*rows, strict=True)))


def _loss(ageing: Ageing, age: int, cycles: Floats) -> Floats:
    """The share of their first capacity that cells of this age lose in a year."""
    if not ageing.warranty:
        return ageing.per_year + (ageing.per_cycle * cycles if ageing.per_cycle else np.zeros_like(cycles))
    columns = sorted(ageing.warranty, key=lambda column: column.cycles_per_year)
    # The table need not have the cells' last year, since no year follows it.
    losses = [-np.diff([1, *column.capacity, column.capacity[-1]])[age] for column in columns]
    return np.asarray(np.interp(np.nan_to_num(cycles), [column.cycles_per_year for column in columns], losses))
