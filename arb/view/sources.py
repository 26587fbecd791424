"""Everything that a run draws on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from arb.dsl.spec import Spec
from arb.feeds.loading import FeedSet
from arb.forecasts.service import Forecasts
from arb.venues.venue import Venue, venues_of

if TYPE_CHECKING:
    from arb.solver.precedents import Bases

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
    bases: "dict[tuple[str, type], Bases] | None" = None  # that other cases of a sweep have left

    @cached_property
    def venues(self) -> dict[str, Venue]:
        return venues_of(self.spec.settings, self.data)
