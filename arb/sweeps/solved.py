"""What a solved case leaves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from arb.appraisal.earnings import Earnings
from arb.report.summary import Json


@dataclass(frozen=True)
class Solved:
    summary: Json  # as in summary.json
    earnings: Mapping[str, Earnings]  # by strategy


def typed(outcome: Any) -> Solved:
    return Solved(outcome, {name: Earnings.unpacked(each) for name, each in outcome["earnings"].items()})
