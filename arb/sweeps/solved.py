"""What a solved case leaves, and its form on disk."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from arb.appraisal.categories import Term
from arb.appraisal.earnings import Earnings, Stream
from arb.appraisal.periods import Recurrence
from arb.clock.backtest import Backtest
from arb.report.earnings import earnings_of
from arb.report.folder import json_text
from arb.report.summary import Json, describe_run


@dataclass(frozen=True)
class Solved:
    summary: Json  # as in summary.json
    earnings: Mapping[str, Earnings]  # by strategy

    @classmethod
    def of(cls, backtest: Backtest) -> "Solved":
        summary = json.loads(json_text(describe_run(backtest)))  # so that it is the same as one from the store
        return cls(summary, earnings_of(backtest))

    def to_text(self) -> str:
        """JSON, with every digit of each number."""
        earnings = {name: asdict(each) for name, each in self.earnings.items()}
        return json.dumps({"summary": self.summary, "earnings": earnings}, default=np.ndarray.tolist)

    @classmethod
    def from_text(cls, text: str) -> "Solved":
        stored = json.loads(text)
        return cls(stored["summary"], {name: _earnings(each) for name, each in stored["earnings"].items()})


def _earnings(stored: Json) -> Earnings:
    typed: dict[str, Any] = {key: np.array(stored[key]) for key in ("days", "cycles", "levels", "closing_levels")}
    typed["terms"] = tuple(Term(**term | {"recurrence": Recurrence(**term["recurrence"])}) for term in stored["terms"])
    typed["streams"] = tuple(Stream(**each | {"amounts": np.array(each["amounts"])}) for each in stored["streams"])
    return Earnings(**stored | typed)
