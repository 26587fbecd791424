"""What a strategy earned on each day, and how those days become the years of a life."""

import base64
import zlib
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from arb.appraisal.measures import DAYS_PER_YEAR
from arb.arrays.axis import Floats, Ints
from arb.dsl.inputs import capacity_mwh, site_market
from arb.dsl.schema import Settings
from arb.dsl.schema_investment import Investment

_MAY_LACK = 7  # days


@dataclass(frozen=True)
class Earnings:
    """By day. What is unknown is NaN."""

    first: int  # the backtest's span, with any skipped days
    last: int
    days: Ints
    whole: Floats  # by day: the profit before wear, and the wear as a negative amount
    alone: Floats  # the same with the batteries off
    cycles: Floats  # by day and battery

    def within(self, first: int, last: int) -> "Earnings":
        kept = (self.days >= first) & (self.days <= last)
        amounts = self.whole[kept], self.alone[kept], self.cycles[kept]
        return Earnings(first, min(last, self.last), self.days[kept], *amounts)

    def packed(self) -> dict[str, Any]:
        """For JSON. A sweep holds thousands of these, so the numbers stay bytes."""
        columns = np.vstack([self.days, self.whole.T, self.alone.T, self.cycles.T]).astype("<f8")
        text = base64.b64encode(zlib.compress(columns.tobytes())).decode()
        return {"first": self.first, "last": self.last, "days": len(self.days), "columns": text}

    @classmethod
    def unpacked(cls, packed: dict[str, Any]) -> "Earnings":
        rows = np.frombuffer(zlib.decompress(base64.b64decode(packed["columns"])), "<f8").reshape(-1, packed["days"]).T
        return cls(
            packed["first"], packed["last"], rows[:, 0].astype(np.int64), rows[:, 1:3], rows[:, 3:5], rows[:, 5:]
        )


@dataclass(frozen=True)
class Year:
    """The mean of its days stands for each of `length` days."""

    earnings: Earnings
    length: int

    @property
    def cycles(self) -> Floats:
        """By battery, of the capacity that it had in this year."""
        return np.asarray(self.earnings.cycles.mean(axis=0) * self.length)


@dataclass(frozen=True)
class Life:
    """One strategy in one scenario, year by year."""

    settings: Settings
    backtest: Earnings
    years: tuple[Year, ...]
    scenario: str = ""
    weight: float = 1

    @property
    def terms(self) -> Investment:
        assert self.settings.investment
        return self.settings.investment

    @property
    def power(self) -> float:
        return sum(battery.power_mw for battery in self.settings.batteries.values())

    @property
    def rated(self) -> Floats:
        """MWh by battery."""
        return np.array([capacity_mwh(battery) for battery in self.settings.batteries.values()])

    def with_terms(self, **changes: Any) -> "Life":
        return replace(
            self, settings=self.settings.model_copy(update={"investment": self.terms.model_copy(update=changes)})
        )

    def daily_revenue(self, year: Year) -> Floats:
        """By day: the batteries' merchant revenue, the site's own, and the wear that is paid for."""
        whole, alone, is_added = year.earnings.whole, year.earnings.alone, self.terms.credit == "added"
        if not is_added and (not site_market(self.settings) or np.isnan(alone).any()):
            alone = np.zeros_like(whole)
        wear = (whole[:, 1] - is_added * alone[:, 1]) * self.terms.pays_for_wear
        return np.column_stack([whole[:, 0] - alone[:, 0], alone[:, 0] * (not is_added), wear])

    def revenue(self) -> Floats:
        """The same by year."""
        return np.array([self.daily_revenue(year).mean(axis=0) * year.length for year in self.years])


def is_in_order(backtest: Earnings, life_years: int) -> bool:
    """Whether the backtest covers the life. A file in another time zone lacks a day, which must not undo the order."""
    return backtest.last - backtest.first + 1 >= DAYS_PER_YEAR * life_years - _MAY_LACK * (life_years > 1)


def years_of(backtest: Earnings, life_years: int) -> tuple[Year, ...]:
    """From one anniversary of the first day to the next, or else the whole backtest again and again."""
    if not is_in_order(backtest, life_years):
        return (Year(backtest, DAYS_PER_YEAR),) * life_years
    first = np.datetime64(backtest.first, "D")
    month = first.astype("datetime64[M]")
    edges = ((month + 12 * np.arange(life_years + 1)).astype("datetime64[D]") + (first - month)).astype(int).tolist()
    return tuple(Year(backtest.within(start, stop - 1), stop - start) for start, stop in pairwise(edges))
