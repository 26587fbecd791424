"""Sorts a backtest's cash into the streams that an investment tells apart."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from arb.appraisal.categories import Term, terms_of
from arb.appraisal.earnings import Earnings, Line, Stream
from arb.appraisal.periods import PERIODS, Period
from arb.arrays.axis import Axis, Floats
from arb.clock.backtest import Backtest
from arb.dsl.inputs import site_market
from arb.dsl.schema_strategy import Category
from arb.settlement.settle import Settlement

_LINE_OF_ADDED: Mapping[Category, Line] = {
    "trading": "merchant_revenue",
    "fee": "merchant_revenue",
    "wear": "degradation",
    "site": "site_savings",
    "fixed": "fixed_cash",
}
_NOISE = 1e-9


@dataclass(frozen=True)
class _Kind:
    """What a stream's amounts have in common."""

    line: Line
    is_added: bool
    due: Period = "day"
    market: str | None = None


def earnings_of(backtest: Backtest) -> dict[str, Earnings]:
    """By strategy."""
    return {name: _earnings(backtest, name) for name in backtest.outcomes}


def _earnings(backtest: Backtest, strategy: str) -> Earnings:
    axis, coverage = backtest.frame.axis, backtest.prepared.coverage
    settings, outcome = backtest.prepared.sources.spec.settings, backtest.outcomes[strategy]
    days, span = axis.groups("day"), np.append(coverage.days, coverage.skipped)

    def output(name: str) -> Floats:
        booked = outcome.outputs.get(name)
        return booked.amounts[:, :-1] if booked else np.full(outcome.capacity.shape, np.nan)

    terms, alone = terms_of(outcome.strategy.scope, settings), backtest.without_battery[strategy].settlement
    sorter = _Sorter(axis, outcome.settlement, alone, has_site=site_market(settings) is not None)
    levels = output("soc") / np.where(outcome.capacity > 0, outcome.capacity, np.nan)
    return Earnings(
        first=int(span.min()),
        last=int(span.max()),
        days=axis.day[days.first],
        window_days=int(np.bincount(axis.window[days.first]).max()),
        plans=len(axis.plans),
        terms=terms,
        streams=sorter.streams(terms),
        knows_added=alone is not None,
        cycles=np.add.reduceat(output("cycles"), days.first),
        levels=levels[days.last],
        closing_levels=np.quantile(levels[axis.plans.last], 0.5, axis=0, method="lower"),
    )


@dataclass(frozen=True)
class _Sorter:
    axis: Axis
    whole: Settlement
    alone: Settlement | None  # with the batteries off
    has_site: bool

    def streams(self, terms: tuple[Term, ...]) -> tuple[Stream, ...]:
        sums: dict[_Kind, Floats] = {}
        parts = [part for term in terms for part in self._parts(term)]
        for kind, amounts in (*parts, *self._moves_to_markets()):
            sums[kind] = sums.get(kind, 0) + amounts
        return tuple(
            Stream(kind.line, kind.is_added, kind.due, kind.market, amounts)
            for kind, amounts in sums.items()
            if abs(amounts).max() > _NOISE
        )

    def _parts(self, term: Term) -> Iterator[tuple[_Kind, Floats]]:
        """What the term is with the batteries off, and what they add to that."""
        due, whole = term.recurrence.due, self._by_day(self.whole, term)
        by_category_alone = whole * (term.category in ("site", "fixed"))
        without = self._by_day(self.alone, term) if self.alone else by_category_alone
        yield _Kind(self._line_without_battery(term), False, due), without
        yield _Kind(_LINE_OF_ADDED[term.category], True, due), whole - without

    def _line_without_battery(self, term: Term) -> Line:
        if term.category == "site":
            return "site_revenue"
        if term.is_merchant:
            return self._line_of_paper_trades if term.needs_a_trade else "fixed_cash"
        return _LINE_OF_ADDED[term.category]

    @property
    def _line_of_paper_trades(self) -> Line:
        """A strategy may buy in one market and sell in another, with the batteries off."""
        return "site_revenue" if self.has_site else "merchant_revenue"

    def _moves_to_markets(self) -> Iterator[tuple[_Kind, Floats]]:
        """Takes each market's part out of the merchant revenue, and books it under that market's name."""
        for market, whole in self.whole.by_market.items():
            without = self.alone.by_market[market] if self.alone else np.zeros_like(whole)
            parts = {True: whole - without} if self.has_site else {True: whole - without, False: without}
            for is_added, amounts in parts.items():
                daily = np.add.reduceat(amounts, self.axis.groups("day").first)
                yield _Kind("merchant_revenue", is_added), -daily
                yield _Kind("merchant_revenue", is_added, market=market), daily

    def _by_day(self, settlement: Settlement, term: Term) -> Floats:
        """As `Stream.amounts`: each day has the amount of the span for which the term falls due."""
        amounts, day_starts = settlement.cash[term.name].amounts.sum(axis=1), self.axis.groups("day").first

        def sums_on_each_day(by_element: Floats, period: Period) -> Floats:
            spans = self.axis.groups(period)
            return np.add.reduceat(by_element, spans.first)[spans.of[day_starts]]

        booked, due = term.recurrence.booked, term.recurrence.due
        if PERIODS.index(booked) <= PERIODS.index(due):
            return sums_on_each_day(amounts, due)
        starts_a_span = np.zeros(len(amounts))
        starts_a_span[self.axis.groups(due).first] = 1
        starts_a_span[self.axis.groups(booked).first] = 1
        return sums_on_each_day(amounts, booked) / sums_on_each_day(starts_a_span, booked)
