"""How a backtest's days become the years of a life."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from arb.appraisal.curves import Curves
from arb.appraisal.earnings import LINES, Earnings, Stream
from arb.appraisal.measures import DAYS_PER_YEAR
from arb.arrays.axis import Floats
from arb.dsl.inputs import capacity_mwh, soc_start
from arb.dsl.schema import Settings
from arb.dsl.schema_investment import Investment
from arb.dsl.spec import Spec
from arb.dsl.times import date_of
from arb.errors import DataError, SpecError

_MAY_LACK = 7  # days
_SAME_LEVEL = 1e-6  # of the capacity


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
    backtest: Earnings  # whose days the years are made of
    years: tuple[Year, ...]
    scenario: str = ""
    weight: float = 1
    from_soc_start: Earnings | None = None  # the spec's own backtest, if `backtest` starts from other levels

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

    @property
    def start_levels(self) -> Floats:
        return np.array([soc_start(battery) for battery in self.settings.batteries.values()])

    @property
    def is_in_order(self) -> bool:
        return is_in_order(self.backtest, self.terms.life_years)

    @property
    def is_one_plan(self) -> bool:
        """Whether the level is handed on from each year to the next, and never set back to `soc_start`."""
        return self.is_in_order and self.backtest.plans == 1

    @property
    def repeats_start_energy(self) -> bool:
        """Whether its years would again and again sell energy that nothing bought, or buy some that nothing sells."""
        drift = abs(self.backtest.closing_levels - self.start_levels)
        return not self.is_one_plan and bool((drift > _SAME_LEVEL).any())

    def with_terms(self, **changes: Any) -> "Life":
        terms = self.terms.model_copy(update=changes)
        return replace(self, settings=self.settings.model_copy(update={"investment": terms}))

    def daily_revenue(self, number: int) -> Floats:
        """In the year of this number, by day and line, before fade and inflation."""
        year, curves = self.years[number - 1], Curves.of(self.settings)
        rates = (
            self._credited(stream, number, curves) * year.earnings.daily_rate(stream, year.length)[:, None]
            for stream in year.earnings.streams
        )
        return sum(rates, np.zeros((len(year.earnings.days), len(LINES))))

    def revenue(self) -> Floats:
        """The same by year and line."""
        yearly = np.array([self.daily_revenue(n).mean(axis=0) * year.length for n, year in enumerate(self.years, 1)])
        yearly[0] += self.start_energy_value()
        return yearly

    def start_energy_value(self) -> Floats:
        """By line, what one start from `soc_start` earns more than a start from the levels that the years repeat."""
        if self.from_soc_start is None:
            return np.zeros(len(LINES))
        return (self._total(self.from_soc_start) - self._total(self.backtest)) / self.backtest.plans

    def _total(self, earnings: Earnings) -> Floats:
        curves = Curves.of(self.settings)
        totals = (self._credited(stream, 1, curves) * earnings.total(stream) for stream in earnings.streams)
        return sum(totals, np.zeros(len(LINES)))

    def _credited(self, stream: Stream, year: int, curves: Curves) -> Floats:
        """By line, the share of the stream that it gets in this year."""
        shares = np.zeros(len(LINES))
        is_left_out = self.terms.credit == "added" and not stream.is_added
        is_no_cash = stream.line == "degradation" and not self.terms.pays_for_wear
        if not is_left_out and not is_no_cash:
            is_merchant = stream.line == "merchant_revenue"
            shares[LINES.index(stream.line)] = curves.factor(stream.market, year) if is_merchant else 1
        return shares


def life_of(spec: Spec, strategy: str, earnings: Earnings) -> Life:
    """With batteries that stay as new."""
    terms, place = spec.settings.investment, spec.document.at("investment")
    assert terms
    life = Life(spec.settings, earnings, years_of(earnings, terms.life_years))
    for year in life.years:
        if not len(year.earnings.days):
            message = f"every day of the year from {date_of(year.earnings.first)} was skipped"
            raise DataError(place.at("life_years").fault(message, "add that year's prices"))
    require_usable(spec, strategy, earnings)
    return life


def require_usable(spec: Spec, strategy: str, earnings: Earnings) -> None:
    terms, place = spec.settings.investment, spec.document.at("investment")
    assert terms
    if terms.credit == "added" and not earnings.knows_added:
        message = f"the profit of '{strategy}' without its batteries is unknown, and so is what they add"
        raise SpecError(place.at("credit").fault(message, "run without this key to see why"))
    needs_cycles = terms.ageing and (terms.ageing.per_cycle or terms.ageing.warranty or terms.ageing.cycles_per_year)
    if needs_cycles and np.isnan(earnings.cycles).any():
        raise SpecError(place.at("ageing").fault(f"'{strategy}' counts no cycles", "keep `cycles` in [outputs]"))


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
