"""A real-time market's products, the prices that they were expected to have, and how far they strayed from those."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Groups, Ints
from arb.dsl.schema_strategy import Value
from arb.dsl.strategies import Stage
from arb.dsl.times import DAY, HOUR, date_of
from arb.errors import DataError
from arb.feeds.feed import ALWAYS, Feed
from arb.forecasts.history import Ask, History
from arb.policies.value.chain import Chain, fit
from arb.policies.value.curve import Form
from arb.view.sources import Sources

FEWEST_DAYS = 3  # of deviations, for a chain to be fitted
_SETTLED_DAYS = 28  # with fewer, it is fitted anew each day
_HALF_LIFE_DAYS = 45  # of a day's weight in the fit
_USUAL_DAYS = 7  # whose mean stands in for a price that is not published yet
_OWN_DAYS = 14  # whose median is the reference, without another market
_UNREST_DAYS, _UNREST_HALF_LIFE_DAYS = 21, 5
_LEAST_UNREST, _FIRST_UNREST = 0.01, 0.25


def published_at(feed: Feed) -> Ints:
    """By period. A bid is made before some prices exist, and they count from when they are due."""
    return np.where(feed.offered, np.where(np.isnan(feed.value), feed.due_at, feed.known_at), ALWAYS)


@dataclass(frozen=True)
class Outlook:
    """By product: its price is `reference + scale × deviation`. Without a chain, it is taken to be the reference."""

    reference: Floats
    scale: Floats
    hours: Ints
    chain: Chain | None
    sharers: int  # how many curves are open at once, and so must share what the battery can deliver

    @property
    def plain(self) -> "Outlook":
        return replace(self, chain=None)

    def part(self, rows: slice | Ints) -> "Outlook":
        return Outlook(self.reference[rows], self.scale[rows], self.hours[rows], self.chain, self.sharers)


@dataclass
class Prices:
    """Products are numbered along the whole timeline. Whatever takes a `day` uses only what its first gate knew."""

    sources: Sources
    stage: Stage
    _openings: dict[int, Floats] = field(default_factory=dict)
    _unrest: dict[int, float] = field(default_factory=dict)
    _usual: dict[tuple[int, int], Floats] = field(default_factory=dict)
    _chains: dict[int, Chain | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        (self.market,), data = self.stage.table.trade, self.sources.data
        self.timeline, self.feed = data.timeline, data.feeds[self.market]
        self.forecast = self.stage.table.prices.get(self.market)
        self.products = Groups.where_changes(self.timeline.day, self.feed.product)
        first = self.products.first
        self.gates = data.deadlines(self.market, first) - self.stage.lead  # what a bid can know
        self.published = np.maximum.accumulate(published_at(self.feed)[first])
        self._hours = self.timeline.local[first] % DAY // HOUR

    @property
    def settings(self) -> Value:
        assert self.stage.table.value
        return self.stage.table.value

    @cached_property
    def around(self) -> str | None:
        """The market that gives the reference."""
        market = self.settings.around
        return market if market in self.sources.spec.settings.markets and not self.forecast else None

    @cached_property
    def form(self) -> Form:
        market = self.sources.spec.settings.markets[self.market]
        return Form(
            min(self.settings.points, market.max_points or self.settings.points),
            -math.inf if market.min_price is None else market.min_price,
            math.inf if market.max_price is None else market.max_price,
        )

    @cached_property
    def _sharers(self) -> int:
        is_offered = self.feed.offered[self.products.first]
        due = self.feed.due_at[self.products.first][is_offered]
        later = self.gates[is_offered].searchsorted(due) - np.arange(len(due))
        return max(round(float(np.median(later))), 1)

    def of_days(self, first: int, last: int) -> slice:
        return slice(*self.products.first.searchsorted([self.timeline.start_of(d) for d in (first, last + 1)]).tolist())

    def opened(self, day: int) -> int:
        return int(self.gates[self.of_days(day, day).start])

    def known(self, products: slice | Ints, now: int) -> Floats:
        """Their prices, or NaN."""
        first = self.products.first[products]
        return np.where((self.feed.known_at[first] <= now) & self.feed.offered[first], self.feed.value[first], np.nan)

    def ask(self, day: int, last_day: int, now: int) -> Ask:
        """The forecast is made anew each hour."""
        opened = self.opened(day)
        return Ask(opened + max(now - opened, 0) // HOUR * HOUR, day, last_day)

    def past_asks(self, first_day: int, last_day: int) -> Iterator[Ask]:
        """All that a run of these days may ask about the days that it learns from."""
        reach = self.settings.days + self.settings.refit_days + self.settings.guard_days + _UNREST_DAYS
        for day in range(max(first_day - reach, self.timeline.first_day), last_day + 1):
            yield Ask(self.opened(day), day, day)

    def reference(self, day: int, last_day: int, now: int) -> Floats:
        """For the products of these days. NaN where there is too little to go on."""
        periods = Ask(now, day, last_day).periods(self.timeline)
        values = self.feed.as_of(self.opened(day), periods.start, periods.stop)
        if self.forecast:
            if self.sources.forecasts.is_ready(self.forecast, ask := self.ask(day, last_day, now)):
                values = self.sources.forecasts.predict(self.forecast, [ask])[0]
        elif self.around:
            other = self.sources.data.feeds[self.around].as_of(now, periods.start, periods.stop)
            values = np.where(np.isnan(values), other, values)
        if not self.forecast and np.isnan(values).any():
            values = np.where(np.isnan(values), self._usual_prices(day, last_day), values)
        first = self.products.first[self.of_days(day, last_day)] - periods.start
        return np.asarray(np.add.reduceat(values, first) / np.diff(first, append=len(values)))

    def _usual_prices(self, day: int, last_day: int) -> Floats:
        if (day, last_day) not in self._usual:
            history = History(self.timeline, self.sources.data.feeds, Ask(self.opened(day), day, last_day))
            recent = history.recent(self.around or self.market, _USUAL_DAYS if self.around else _OWN_DAYS)
            usual, has_any = np.full(len(recent), np.nan), ~np.isnan(recent[:, 0])
            # A real-time price's own spikes would carry a mean away.
            usual[has_any] = np.nanmean(recent[has_any], 1) if self.around else np.nanmedian(recent[has_any], 1)
            self._usual[day, last_day] = usual
        return self._usual[day, last_day]

    def _is_whole(self, reference: Floats, products: slice) -> bool:
        return not np.isnan(reference[self.feed.offered[self.products.first[products]]]).any()

    def expects(self, day: int) -> bool:
        """Whether the day had a reference at its first gate."""
        return self._is_whole(self._at_opening(day)[0], self.of_days(day, day))

    def expected(self, products: Ints) -> Iterator[float]:
        """Their prices, as each was expected at its gate."""
        days = self.timeline.day[self.products.first[products]]
        for day in np.unique(days).tolist():
            own = products[days == day]
            reference, size = self._at_opening(day)[:, own - self.of_days(day, day).start]
            yield from (reference + size * self.unrest(day) * self.shifts(day, self.gates[own])).tolist()

    def outlook(self, day: int, last_day: int, now: int) -> Outlook:
        products, reference = self.of_days(day, last_day), self.reference(day, last_day, now)
        if not self._is_whole(reference, products):
            message = f"too little history on {date_of(day)} to expect any price of '{self.market}'"
            fix = "start later; earlier prices serve as history"
            raise DataError(self.sources.spec.document.at("backtest", "start").fault(message, fix))
        scale = self._size(np.nan_to_num(reference), products) * self.unrest(day)
        return Outlook(np.nan_to_num(reference), scale, self._hours[products], self.chain(day), self._sharers)

    def _size(self, reference: Floats, products: slice) -> Floats:
        """Deviations grow with the price: half with the product's own, and half with its day's."""
        days = Groups.where_changes(self.timeline.day[self.products.first[products]])
        level = np.add.reduceat(np.abs(reference), days.first) / np.bincount(days.of)
        return np.asarray(np.maximum((np.abs(reference) + level[days.of]) / 2, 1))

    def _at_opening(self, day: int) -> Floats:
        """The reference of each product, and its size."""
        if day not in self._openings:
            reference = self.reference(day, day, self.opened(day))
            self._openings[day] = np.stack([reference, self._size(np.nan_to_num(reference), self.of_days(day, day))])
        return self._openings[day]

    def _strayed(self, first_day: int, last_day: int, now: int) -> Floats:
        """These days' prices less their reference, as a share of their size."""
        days = range(max(first_day, self.timeline.first_day), last_day + 1)
        reference, size = np.hstack([np.zeros((2, 0)), *map(self._at_opening, days)])
        return np.asarray((self.known(self.of_days(first_day, last_day), now) - reference) / size)

    def _days_of(self, first_day: int, last_day: int) -> Ints:
        return self.timeline.day[self.products.first[self.of_days(first_day, last_day)]]

    def unrest(self, day: int) -> float:
        """How far prices have strayed of late. It scales the chain, which so follows a calm or a wild spell at once."""
        if day not in self._unrest:
            days = day - _UNREST_DAYS, day - 1
            strayed = np.abs(self._strayed(*days, self.opened(day)))
            weights = 0.5 ** ((day - self._days_of(*days)) / _UNREST_HALF_LIFE_DAYS) * ~np.isnan(strayed)
            mean = np.nansum(strayed * weights) / weights.sum() if weights.any() else _FIRST_UNREST
            self._unrest[day] = max(float(mean), _LEAST_UNREST)
        return self._unrest[day]

    def deviations(self, first_day: int, last_day: int, now: int) -> Floats:
        """Of the products of these days, or NaN."""
        days, of_product = np.unique(self._days_of(first_day, last_day), return_inverse=True)
        unrest = np.array([self.unrest(day) for day in days.tolist()])
        return np.asarray(self._strayed(first_day, last_day, now) / unrest[of_product])

    def chain(self, day: int) -> Chain | None:
        """It is fitted on fixed days of the calendar, so that a day's bids do not depend on when the run began."""
        fitted = day - day % self.settings.refit_days
        first_price = self.timeline.day[min(self.feed.span[0], len(self.timeline) - 1)]
        fitted = day if fitted - first_price < _SETTLED_DAYS else fitted
        if fitted not in self._chains:
            self._chains[fitted] = self._fit(fitted)
        return self._chains[fitted]

    def _fit(self, day: int) -> Chain | None:
        products = self.of_days(day - self.settings.days, day - 1)
        deviations = self.deviations(day - self.settings.days, day - 1, self.opened(day))
        first = self.products.first[products]
        age, is_known = day - self.timeline.day[first], ~np.isnan(deviations)
        if (
            len(np.unique(age[is_known])) < min(FEWEST_DAYS, self.settings.days)
            or np.abs(deviations[is_known]).max() < 1e-6
        ):
            return None
        length = int(np.median(self.products.last[products] - first + 1)) * self.timeline.step
        return fit(deviations, self._hours[products], 0.5 ** (age / _HALF_LIFE_DAYS), length)

    def shifts(self, day: int, gates: Ints) -> Floats:
        """The chain's shift, as each of these gates of the day knew it."""
        if not (chain := self.chain(day)) or not len(gates):
            return np.zeros(len(gates))
        shifts = np.append(0, chain.shifts_after(self.deviations(day - 2, day, int(gates.max()))))
        return np.asarray(shifts[self.published[self.of_days(day - 2, day)].searchsorted(gates, "right")])
