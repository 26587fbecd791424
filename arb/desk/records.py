"""What a desk's journal holds. Times are seconds, and days are days, since 1970."""

from dataclasses import dataclass
from typing import Literal

from arb.bidding.products import Order
from arb.dsl.inputs import Side
from arb.errors import Caveat


@dataclass(frozen=True)
class Booked:
    """An order under its id. Dust and clawbacks are not `placed`: they only keep the plan whole."""

    id: str
    order: Order
    placed: bool


@dataclass(frozen=True)
class Decided:
    day: int  # the first of its window
    stage: int  # from 0
    due: int  # its time in the strategy's timetable
    now: int  # when it was made
    spec: str  # the hash
    plan: str  # see `schedules`
    orders: tuple[Booked, ...]
    warnings: tuple[Caveat, ...]
    id: int = 0
    entry: int = 0

    @property
    def key(self) -> tuple[int, int, int]:
        return self.due, self.day, self.stage


@dataclass(frozen=True)
class Fill:
    """One that belongs to no order is a manual trade. On paper, an order that did not clear has one of 0 MW."""

    start: int
    end: int
    battery: str
    market: str
    side: Side
    mw: float
    price: float | None
    known_at: int
    on_paper: bool = False
    trade: str | None = None  # the id that the user's file gave it
    orders: tuple[str, ...] = ()
    id: int = 0


@dataclass(frozen=True)
class Measurement:
    """A level is a share of capacity at the instant `end`. A power is the mean MW that the battery took."""

    battery: str
    kind: Literal["level", "power"]
    start: int
    end: int
    value: float


@dataclass(frozen=True)
class Delivered:
    """What a window that is over came to. It follows from the other records, and saves working it out again."""

    start: int
    end: int
    last_planned: int
    awaiting: int  # how many of its orders had no result yet
    inputs: str  # the hash of the series that the plant met
    schedule: str  # see `schedules`
