"""A run's results, in the shapes that the charts need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arb.arrays.axis import Floats, Ints
from arb.dsl.inputs import IMBALANCE
from arb.dsl.times import seconds
from arb.report.page.chart import Json, Style, money


def styles_of(summary: Json) -> dict[str, Style]:
    """Causal strategies first, and then by profit, so that every list and menu opens on the best that can be trusted.

    The colours go by the order of the spec, so that they last from run to run.
    """
    strategies = summary["strategies"]
    styles = [Style(name, number, figures["hindsight"]) for number, (name, figures) in enumerate(strategies.items())]
    styles.sort(key=lambda style: (style.hindsight, -strategies[style.name]["profit"]))
    return {style.name: style for style in styles}


@dataclass(frozen=True)
class Run:
    summary: Json
    daily: pd.DataFrame
    schedule: pd.DataFrame
    orders: pd.DataFrame
    fills: pd.DataFrame | None = None  # where there is a book

    @cached_property
    def styles(self) -> dict[str, Style]:
        return styles_of(self.summary)

    @property
    def money(self) -> str:
        return money(self.summary["currency"])

    @property
    def step(self) -> int:
        return seconds(self.summary["step"])

    @property
    def power_mw(self) -> float:
        return float(sum(battery["power_mw"] for battery in self.summary["spec"]["batteries"].values()))

    @property
    def markets(self) -> list[str]:
        return list(self.summary["spec"]["markets"])

    @property
    def books(self) -> list[str]:
        return [name for name, market in self.summary["spec"]["markets"].items() if market.get("book")]

    @property
    def reserves(self) -> list[str]:
        return list(self.summary["spec"]["reserves"])

    @property
    def priced(self) -> list[str]:
        return [*self.markets, *self.reserves, *([IMBALANCE] if self.summary["spec"]["imbalance"] else [])]

    def price_unit(self, market: str) -> str:
        if market not in self.reserves:
            return f"{self.money}/MWh"
        per_block = self.summary["spec"]["reserves"][market].get("price_per") == "block"
        return f"{self.money}/MW" if per_block else f"{self.money}/MW/h"

    def accounts(self, strategy: str) -> list[str]:
        """The batteries, and the site if it has rows."""
        return list(self.summary["strategies"][strategy]["batteries"])

    def site_cash(self, strategy: str) -> pd.DataFrame:
        """By date, each cash term of the site as a whole. Its name is in brackets, to tell it from a market's."""
        terms = {}
        if self.summary["spec"]["site"] and len(self.accounts(strategy)) > len(self.summary["spec"]["batteries"]):
            for term in self.summary["strategies"][strategy]["cash"]:
                if (amounts := self.by_day(strategy, f"cash_{term}")) is not None and amounts[:, -1].any():
                    terms[f"({term})"] = amounts[:, -1]
        return pd.DataFrame(terms, self.dates, dtype=float)

    @cached_property
    def profits(self) -> pd.DataFrame:
        """By date and strategy."""
        return self.daily.pivot_table(index="date", columns="strategy", values="profit", aggfunc="sum")

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.profits.index)

    @cached_property
    def calendar(self) -> pd.DatetimeIndex:
        """The dates, with the skipped ones between them."""
        return pd.date_range(self.dates[0], self.dates[-1])

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._periods["time"]).as_unit("s")

    @cached_property
    def clock(self) -> Ints:
        """By period: seconds on the local clock since the midnight of its delivery date."""
        return _instants(self.times.tz_localize(None)) - _instants(self._periods["date"])

    @cached_property
    def day(self) -> Ints:
        """By period: its place among the dates."""
        return np.searchsorted(_instants(self.dates), _instants(self._periods["date"]))

    def by_period(self, strategy: str, column: str) -> Floats | None:
        """A column of the schedule by period and account, if the strategy has it."""
        return self._column(self.schedule, strategy, column)

    def by_day(self, strategy: str, column: str) -> Floats | None:
        return self._column(self.daily, strategy, column)

    @cached_property
    def _periods(self) -> pd.DataFrame:
        first = next(iter(self.summary["strategies"]))
        return self.schedule[["time", "date"]].iloc[self._rows(self.schedule, first)].iloc[:: len(self.accounts(first))]

    def _rows(self, table: pd.DataFrame, strategy: str) -> slice:
        """Rows go by strategy, then by time, then by account."""
        names = list(self.summary["strategies"])
        edges = np.cumsum([0, *(len(self.accounts(name)) for name in names)])
        place, length = names.index(strategy), len(table) // edges[-1]
        return slice(edges[place] * length, edges[place + 1] * length)

    def _column(self, table: pd.DataFrame, strategy: str, column: str) -> Floats | None:
        if column not in table:
            return None
        values = table[column].to_numpy(float)[self._rows(table, strategy)].reshape(-1, len(self.accounts(strategy)))
        return None if np.isnan(values).all() else values


def _instants(times: Any) -> Ints:
    return np.asarray(times, dtype="datetime64[s]").astype(np.int64)
