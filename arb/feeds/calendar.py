"""Delivery days on a local clock. Instants are seconds, and days are days, since 1970."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arb.arrays.axis import Ints
from arb.dsl.schema_setting import Backtest
from arb.dsl.times import DAY, moment
from arb.reader.zones import offsets, zone_named


@dataclass(frozen=True)
class Calendar:
    zone: str
    day_start: int = 0  # seconds on the clock from the delivery day's midnight

    @classmethod
    def of(cls, backtest: Backtest) -> "Calendar":
        return cls(backtest.timezone, moment(backtest.day_start).offset)

    def local(self, instants: ArrayLike) -> Ints:
        times: Ints = np.atleast_1d(instants)
        return times + offsets(zone_named(self.zone), times)

    def instant(self, local: ArrayLike) -> Ints:
        """A repeated clock time is its first occurrence."""
        times: Ints = np.atleast_1d(local)
        return times - offsets(zone_named(self.zone), times, on_wall=True)

    def start_of(self, days: ArrayLike) -> Ints:
        return self.instant(np.asarray(days) * DAY + self.day_start)

    def day_of(self, instants: ArrayLike) -> Ints:
        guess = (self.local(instants) - self.day_start) // DAY
        first = int(guess.min()) - 1
        return (
            first
            - 1
            + np.searchsorted(self.start_of(np.arange(first, guess.max() + 2)), np.atleast_1d(instants), "right")
        )

    def when(self, time: str, starts: Ints) -> Ints:
        """The instant of a time such as "D-1 09:50" or "T-15min", for products with these starts."""
        parsed = moment(time)
        return (
            self.instant(self.day_of(starts) * DAY + parsed.offset) if parsed.on_the_clock else starts + parsed.offset
        )

    def text(self, instant: int | np.integer) -> str:
        return str(np.datetime64(int(self.local(instant)[0]), "s"))[:16].replace("T", " ")

    def iso_text(self, instant: int | np.integer) -> str:
        return str(self.iso(np.array([instant]))[0])

    def iso(self, instants: Ints) -> NDArray[np.str_]:
        """ISO 8601 with the local offset."""
        local = self.local(instants)
        ahead, which = np.unique((local - instants) // 60, return_inverse=True)
        suffix = np.array([f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in ahead])
        return np.strings.add(local.astype("datetime64[s]").astype("U19"), suffix[which])
