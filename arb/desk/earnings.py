"""What some days earn, by the spec's own cash terms, given a schedule and fills."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame
from arb.clock.outcome import final_schedule
from arb.desk.reach import first_day_paid
from arb.dsl.strategies import Strategy
from arb.dsl.tree import LONG
from arb.journal.entries import Fills
from arb.journal.state import State
from arb.settlement.settle import book, evaluated
from arb.view.frames import build_frame, feed_fields, zero_variables
from arb.view.knowledge import Knowledge


@dataclass(frozen=True)
class Earnings:
    """Of some whole days of a frame. A charge by week, month or year counts on each day with what that day adds."""

    knowledge: Knowledge
    frame: Frame
    elements: Ints

    @property
    def strategy(self) -> Strategy:
        return self.knowledge.strategy

    def by_term(self, state: State, fills: Sequence[Fills], imbalance: bool = True) -> dict[str, Floats]:
        """By period. Without `imbalance`, no deviation costs anything."""
        evaluate, cash = self.evaluator(state, fills, self._with_past(self.elements), imbalance), {}
        for name, rule in self.strategy.scope.cash.items():
            value = evaluated(rule, evaluate)
            if value.layout.grain not in LONG:
                cash[name] = book(value, evaluate.frame).amounts.sum(axis=1)[-len(self.elements) :]
        long = {name: np.zeros(len(self.elements)) for name in self.strategy.scope.cash if name not in cash}
        for last, before, after in self._days() if long else ():
            for sign, elements in ((1, after), (-1, before)):
                if len(elements):
                    so_far = self.evaluator(state, fills, elements, imbalance)
                    for name, amounts in long.items():
                        amounts[last] += (
                            sign * book(evaluated(self.strategy.scope.cash[name], so_far), so_far.frame).total()
                        )
        return cash | long

    def _days(self) -> Iterator[tuple[int, Ints, Ints]]:
        """Each one's last period, and the elements that its charges rest on: without its own, and with them."""
        days = self.frame.axis.day[self.elements]
        for day in np.unique(days):
            own = self.elements[days == day]
            so_far = self._with_past(own)
            yield int(self.elements.searchsorted(own[-1])), so_far[: -len(own)], so_far

    def _with_past(self, elements: Ints) -> Ints:
        axis = self.frame.axis
        since = first_day_paid(self.strategy, self.frame, int(axis.day[elements[0]]))
        is_read: Flags = (axis.day[axis.delivered] >= since) & (axis.delivered <= elements[-1])
        return axis.delivered[is_read]

    def evaluator(self, state: State, fills: Sequence[Fills], elements: Ints, imbalance: bool = True) -> Evaluator:
        """A price that the files lack is zero. Whoever uses this checks that nothing was traded at it."""
        sources, axis = self.knowledge.sources, self.frame.axis.take(elements, final=True)

        def feed(key: str) -> Floats:
            values = sources.data.feeds[key].value[axis.position]
            if key in sources.spec.priced:
                return np.nan_to_num(values)
            return np.where(np.isnan(values), self.knowledge.known(key, axis.time + axis.step, axis.position), values)

        final = build_frame(sources.spec, sources.data, axis).with_values(feed_fields(sources.spec, feed))
        if not imbalance:
            final = final.with_values({"imbalance_price": Field.of(np.zeros(len(axis)), grain="time")})
        final = final.with_values(zero_variables(self.strategy.scope, final))
        return Evaluator(self.strategy.scope, final_schedule(self.strategy, state, fills, final, elements))
