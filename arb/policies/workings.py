"""What a stage's plans rested on, and what they took. Results show it; no decision reads it."""

from dataclasses import dataclass, field

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.field import Field, Frame
from arb.dsl.strategies import Stage
from arb.solver.gaps import Shortfall


@dataclass
class Workings:
    """Arrays go by element of the frame's axis."""

    stage: Stage
    frame: Frame
    forecasts: dict[tuple[str, str], Floats] = field(default_factory=dict)  # by market and forecast; NaN where unused
    unplanned: int = 0  # of a stage on call: the events that found no plan, and so ordered nothing
    blocks: int = 0
    branched: int = 0
    skipped: int = 0  # of a stage that trades a book: the decisions that were proven to need no solve
    shortfall: Shortfall = field(default_factory=Shortfall)  # of its plans together
    late: set[int] = field(default_factory=set)  # the days on which a plan starts whose search ran out of time
    unproven: set[int] = field(default_factory=set)  # and those whose search was cut short unasked
    _outputs: list[tuple[Ints, Ints, dict[str, Field]]] = field(default_factory=list)

    @property
    def gap(self) -> float:
        """A stage whose plans count on no cash misses none, unless time cut it short."""
        is_unpaid = self.stage.delivery or self.stage.on_call or self.stage.table.timing
        return 0 if is_unpaid and not self.late else self.shortfall.gap

    def note_forecast(self, market: str, name: str, elements: Ints, values: Floats) -> None:
        if (market, name) not in self.forecasts:
            self.forecasts[market, name] = np.full(len(self.frame.axis), np.nan)
        self.forecasts[market, name][elements] = values

    def note_outputs(self, events: Ints, elements: Ints, outputs: dict[str, Field]) -> None:
        """Each has a row for each element. `events` gives the number of the event that planned it."""
        self._outputs.append((events, elements, outputs))

    def outputs(self) -> dict[str, Field]:
        """The stage's own, each from the last event that planned the period."""
        if not self._outputs:
            return {}
        events, elements, parts = zip(*self._outputs, strict=True)
        later_last = np.argsort(np.concatenate(events), kind="stable")
        planned = np.concatenate(elements)[later_last]
        found = {}
        for name, first in parts[0].items():
            spans = self.frame.axis.groups(first.layout.grain or "time").of[planned]
            found[name] = self.frame.zeros(first.layout)
            found[name].values[spans] = np.concatenate([part[name].values for part in parts])[later_last]
        return found
