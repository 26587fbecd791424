"""When a stage decides."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Axis, Flags, Ints
from arb.dsl.strategies import Stage
from arb.dsl.times import seconds
from arb.feeds.feed import NEVER
from arb.feeds.loading import FeedSet
from arb.forecasts.history import Ask

ALL_RUNS = range(2**62)


@dataclass(frozen=True)
class Decisions:
    """A stage runs at `first` in each window, and again each `every` seconds if it repeats."""

    axis: Axis
    first: Ints  # by window
    every: int | None
    gates: dict[str, Ints]  # by element, for each market that it changes

    @classmethod
    def of(cls, stage: Stage, axis: Axis, data: FeedSet) -> "Decisions":
        starts = axis.groups("window").first
        gates = {market: data.gates[market][axis.position] for market in stage.changed}
        if stage.table.at:
            first = data.timeline.calendar.when(stage.table.at, axis.time[starts])
        elif gates:
            first = np.minimum.reduceat(np.where(axis.committed, np.min(list(gates.values()), axis=0), NEVER), starts)
        else:
            first = axis.time[starts]
        return cls(axis, first, seconds(stage.table.every) if stage.table.every else None, gates)

    def run_before(self, deadline: Ints, element: Ints | slice = slice(None)) -> Ints:
        """The number of the last run that is no later than each deadline."""
        since_first: Ints = np.maximum(deadline - self.first[self.axis.window[element]], 0)
        return since_first // self.every if self.every else np.zeros_like(since_first)

    def time_for(self, market: str) -> Ints:
        """When each element's volume is decided."""
        return self.first[self.axis.window] + self.run_before(self.gates[market]) * (self.every or 0)

    def runs(self, among: range) -> list[tuple[int, Flags]]:
        """Each of these runs that commits something, with the windows in which it does."""
        axis, windows = self.axis, len(self.first)
        if not self.every:
            return [(0, np.ones(windows, dtype=bool))]
        keys = [(self.run_before(gate) * windows + axis.window)[axis.committed] for gate in self.gates.values()]
        run, window = np.divmod(np.unique(np.concatenate(keys)), windows)
        numbers = [number for number in np.unique(run).tolist() if number in among]
        return [(number, np.bincount(window[run == number], minlength=windows) > 0) for number in numbers]

    def asks(self, run: int = 0) -> list[Ask]:
        """What each window needs to know in a run."""
        windows, day = self.axis.groups("window"), self.axis.day
        now = self.first + run * (self.every or 0)
        return [
            Ask(*ask) for ask in zip(now.tolist(), day[windows.first].tolist(), day[windows.last].tolist(), strict=True)
        ]
