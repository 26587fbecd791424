"""Everything that a run draws on."""

from collections.abc import Callable
from dataclasses import dataclass

from arb.dsl.spec import Spec
from arb.feeds.loading import FeedSet
from arb.forecasts.service import Forecasts

Progress = Callable[[float], None]  # is told the share of its work that was just done


def unwatched(share: float) -> None:
    """A progress report that nobody reads."""


def part_of(progress: Progress, share: float) -> Progress:
    return lambda done: progress(done * share)


@dataclass(frozen=True)
class Sources:
    spec: Spec
    data: FeedSet
    forecasts: Forecasts
    threads: int = 1
