"""Which decision of a day is still to be made, going by the time and by the positions that are held."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from arb.arrays.axis import Ints
from arb.arrays.field import Frame
from arb.bidding.decision import Decision
from arb.dsl.strategies import Strategy
from arb.dsl.times import moment
from arb.errors import Fault, SpecError
from arb.feeds.feed import ALWAYS
from arb.view.decisions import Decisions
from arb.view.sources import Sources


@dataclass(frozen=True)
class Choice:
    """`frame` is that of the day's window alone. Stages count from 0."""

    sources: Sources
    strategy: Strategy
    frame: Frame
    listed: frozenset[str]  # the markets in which the day has rows, so that they were bid in
    cleared: frozenset[str]

    def decision(self, number: int | None, at: str | int | None) -> Decision | str:
        """The next of stage `number`, or of any, from a time such as "D 10:45" or an instant. Or why there is none."""
        stages, calendar = self.strategy.trading, self.sources.data.timeline.calendar
        if number is not None and not 1 <= number <= len(stages):
            message = f"'{self.strategy.name}' has no stage {number}"
            raise SpecError(Fault(message, f"give 1 to {len(stages)}", "--stage"))
        wanted = range(len(stages)) if number is None else [number - 1]
        still_open = [index for index in wanted if not self._is_closed(index)]
        due = still_open if number else [index for index in still_open if self._is_due(index)]
        if not due:
            return "the positions show that " + (f"stage {number} has closed" if number else "every stage has bid")
        since = int(calendar.when(at, self.frame.axis.time[:1])[0]) if isinstance(at, str) else at
        coming = {index: run for index in due if (run := self._next_run(index, since)) is not None}
        if not coming:
            return f"the day's last decision was at {calendar.text(max(self._runs[index][-1] for index in due))}"
        repeating = [index for index in coming if stages[index].table.repeats and isinstance(at, str)]
        index = min(coming, key=coming.__getitem__) if isinstance(at, int) else (repeating or [*coming])[0]
        for market in stages[index].books:
            message = f"{stages[index].name} replays the book of '{market}', whose files hold no live orders to take"
            raise SpecError(
                Fault(message, "bid for an earlier --stage, or use arb run", self.sources.spec.document.name)
            )
        is_first = index == 0 and coming[index] == self._runs[0][0]
        return Decision(self.strategy, index, int(self.frame.axis.day[0]), coming[index], is_first)

    @cached_property
    def _decisions(self) -> Sequence[Decisions]:
        return [Decisions.of(stage, self.frame.axis, self.sources) for stage in self.strategy.trading]

    @cached_property
    def _runs(self) -> Sequence[Ints]:
        return [each.events().now for each in self._decisions]

    def _first_to_trade(self, market: str) -> int | None:
        return next((index for index, each in enumerate(self.strategy.trading) if market in each.table.trade), None)

    def _last_gate(self, index: int, market: str) -> int:
        return int(self._decisions[index].deadlines[market][self.frame.axis.committed].max())

    @cached_property
    def _reached(self) -> int:
        """The time that it must be at least, for these markets to have been bid in."""
        stages = (self._first_to_trade(market) for market in self.listed)
        return max((int(self._runs[index][0]) for index in stages if index is not None), default=ALWAYS)

    def _is_closed(self, index: int) -> bool:
        """Whether each of its markets is an auction that has a result, or has had its last gate."""
        traded = self.sources.spec.settings.traded
        return all(
            (market in self.listed and moment(traded[market].gate).on_the_clock)
            or self._last_gate(index, market) < self._reached
            for market in self.strategy.trading[index].changed
        )

    def _is_due(self, index: int) -> bool:
        """A stage that runs once has done so if any of its orders came back. The others may not have cleared."""
        table = self.strategy.trading[index].table
        if table.once_called and self.cleared.isdisjoint(table.once_called):
            return False
        own = {market for market in table.trade if self._first_to_trade(market) == index}
        has_run = not own.isdisjoint(self.listed) or {*table.trade} <= self.listed
        return table.repeats or not has_run

    def _next_run(self, index: int, since: int | None) -> int | None:
        runs = self._runs[index]
        if since is None:
            return int(runs[min(int(runs.searchsorted(self._reached)), len(runs) - 1)])
        return next((int(run) for run in runs if run >= since), None)
