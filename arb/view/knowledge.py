"""The prices and series as a decision finds them. Nothing else hands a feed's values to a stage or to delivery."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.reads import stage_reads
from arb.dsl.strategies import Strategy
from arb.view.sources import Sources

_UNKNOWN = 1.0  # for a feed of which nothing is known. No causal decision rests on it, and it is safe to divide by


@dataclass(frozen=True)
class Knowledge:
    sources: Sources
    strategy: Strategy
    hindsight: bool  # it is allowed to see what is published later, except in a series that says what to `assume`
    assumes: bool = True

    @cached_property
    def assumed(self) -> dict[str, float]:
        series = self.sources.spec.series if self.assumes else {}
        return {key: entry.table.assume for key, entry in series.items() if entry.table.assume is not None}

    @cached_property
    def felt(self) -> frozenset[str]:
        """What the plant's rules read. Delivery meets it in the present, whenever it is published."""
        return stage_reads(self.strategy.delivery, self.sources.spec.settings).rules

    @cached_property
    def foresees_all(self) -> bool:
        """Then nothing can come as a surprise, and each stage may run through all days before the next begins."""
        if (
            self.strategy.is_on_call or self.strategy.books
        ):  # an acceptance or an order is news, whatever prices it sees
            return False
        if self.strategy.bids_by_value:  # it goes from gate to gate all the same
            return False
        tables = [stage.table for stage in self.strategy.trading]
        if self.sources.spec.settings.backtest.lookahead and any(t.recourse and not t.scenarios for t in tables):
            return False  # tomorrow's plan must start from the level that today's later stage really leaves
        if not self.hindsight or not self.assumed:
            return self.hindsight
        stages, settings = (*self.strategy.trading, self.strategy.delivery), self.sources.spec.settings
        return not any(stage_reads(stage, settings).all & self.assumed.keys() for stage in stages)

    def sees_ahead(self, key: str) -> bool:
        return self.hindsight and key not in self.assumed

    def has_value(self, key: str, now: Ints, position: Ints) -> Flags:
        """Where a feed is seen ahead, is published by that position's instant, or says what to assume."""
        is_published = ~np.isnan(self.sources.data.feeds[key].as_of_each(now, position))
        return np.asarray(is_published | self.sees_ahead(key) | (key in self.assumed))

    def known(self, key: str, now: Ints, position: Ints, metered_until: Ints | None = None) -> Floats:
        """Each position as of its own instant: its latest issue, or else what to assume, or else the last known value.

        The plant has lived through the periods that end by `metered_until`, which is by default `now`.
        """
        feed, timeline = self.sources.data.feeds[key], self.sources.data.timeline
        if self.sees_ahead(key):
            return feed.value[position]
        values, last = feed.as_of_each(now, position), feed.last_known(now)
        if key in self.felt and (metered_until is not None or key in self.sources.spec.series):
            metered = ((now if metered_until is None else metered_until) - timeline.time[0]) // timeline.step
            values = np.where((position < metered) & ~np.isnan(feed.value[position]), feed.value[position], values)
            last = np.maximum(last, np.minimum(metered, feed.span[1]) - 1)
        if not np.isnan(values).any():
            return values
        standing = np.nan_to_num(np.where(last >= 0, feed.value[last], np.nan), nan=_UNKNOWN)
        return np.where(np.isnan(values), self.assumed.get(key, standing), values)
