"""The numbers behind the day explorer, packed so that the page unpacks only the days that are looked at."""

import base64
import hashlib
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from arb.arrays.axis import Floats
from arb.dsl.times import HOUR
from arb.report.page.book_fills import book_fills
from arb.report.page.chart import Json
from arb.report.page.run import Run

BUDGET = 7_000_000  # bytes of packed numbers; the plotting library adds 5 million
BLOCK_DAYS = 32
MOST_ACCOUNTS = 12
MOST_ROWS = 3_000_000  # of a schedule whose batteries are shown one by one


@dataclass
class Store:
    """Packed columns. Equal ones, such as the prices of all strategies, are kept once."""

    decimals: int
    columns: list[str] = field(default_factory=list)
    size: int = 0
    _places: dict[bytes, int] = field(default_factory=dict)

    def add(self, values: Floats) -> int:
        whole = (np.rint(values * 10.0**self.decimals) + 0.0).astype("<f8")
        key = hashlib.sha256(whole.tobytes()).digest()
        if key not in self._places:
            planes = whole.view(np.uint8).reshape(-1, 8).T  # the n-th bytes of all numbers are alike, so pack well
            self._places[key] = len(self.columns)
            self.columns.append(base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode())
            self.size += len(self.columns[-1])
        return self._places[key]


@dataclass(frozen=True)
class View:
    """One account of a strategy, or all of them together."""

    strategy: str
    account: int | None

    def of(self, values: Floats) -> Floats:
        return np.asarray(values.sum(axis=1) if self.account is None else values[:, self.account])


def explorer_data(run: Run) -> Json:
    most = max(len(run.accounts(name)) for name in run.styles)
    apart = 1 < most <= MOST_ACCOUNTS and len(run.schedule) <= MOST_ROWS
    views = [View(name, n) for name in run.styles for n in (None, *range(len(run.accounts(name)) * apart))]
    store, starts = Store(_decimals(run)), np.searchsorted(run.day, np.arange(len(run.dates) + 1))
    described = [_describe(run, view, store) for view in views]
    blocks = _blocks(run, views, starts.tolist(), store)
    kept = sum(len(run.dates[n * BLOCK_DAYS : (n + 1) * BLOCK_DAYS]) for n in blocks)
    notes = ["To keep this page small, the batteries are shown only as a whole."] * (most > 1 and not apart)
    if kept < len(run.dates):
        notes.append(
            f"Thinned: to keep this page small, it holds the periods of {kept:,} of the {len(run.dates):,} days: "
            "the latest weeks, and those around the worst and best days. Every day has its totals here, "
            "and its periods in schedule.csv."
        )
    return {
        "dates": run.dates.strftime("%Y-%m-%d").tolist(),
        "starts": starts.tolist(),
        "blockDays": BLOCK_DAYS,
        "stepMinutes": run.step / 60,
        "decimals": store.decimals,
        "money": run.money,
        "zone": run.summary["timezone"],
        "markets": run.markets,
        "books": run.books,
        "reserves": run.reserves,
        "directions": [run.summary["spec"]["reserves"][name]["direction"] for name in run.reserves],
        "reserveUnit": " or ".join(dict.fromkeys(map(run.price_unit, run.reserves))),
        "priced": run.priced,
        "views": described,
        "blocks": blocks,
        "columns": store.columns,
        "notes": notes,
    }


def _decimals(run: Run) -> int:
    """Three, or as many as keep three digits of the smallest battery's energy in a period."""
    smallest = min(battery["power_mw"] for battery in run.summary["spec"]["batteries"].values()) * run.step / HOUR
    return min(9, max(3, 2 - math.floor(math.log10(smallest))))


def _describe(run: Run, view: View, store: Store) -> Json:
    name, style, accounts = view.strategy, run.styles[view.strategy], run.accounts(view.strategy)

    def packed(column: str) -> int | None:
        values = run.by_day(name, column)
        return None if values is None else store.add(view.of(values).round(2))

    cycles = run.by_day(name, "cycles")
    if cycles is not None and view.account is None:
        batteries = run.summary["spec"]["batteries"].values()
        sizes = [battery["capacity_mwh"] or battery["power_mw"] * battery["duration_h"] for battery in batteries]
        cycles = np.average(cycles[:, : len(sizes)], axis=1, weights=sizes, keepdims=True)
    return {
        "strategy": name,
        "battery": None if view.account is None else accounts[view.account],
        "colour": style.colour,
        "hindsight": style.hindsight,
        "profit": packed("profit"),
        "cash": [[term, packed(f"cash_{term}")] for term in run.summary["strategies"][name]["cash"]],
        "cycles": None if cycles is None else store.add(view.of(cycles)),
    }


def _blocks(run: Run, views: list[View], starts: list[int], store: Store) -> dict[int, Json]:
    """Blocks of days, the most telling first, for as long as there is room."""
    extremes = [int(pick(run.profits[name])) // BLOCK_DAYS for name in run.styles for pick in (np.argmin, np.argmax)]
    latest = range((len(run.dates) - 1) // BLOCK_DAYS, -1, -1)
    columns = {name: dict(_columns(run, name)) for name in run.styles}
    orders = {name: _limit_orders(run, name) for name in run.styles}
    fills = {name: book_fills(run, name) for name in run.styles}
    offsets = (run.times.tz_localize(None) - run.times.tz_convert(None)).total_seconds().to_numpy()
    blocks: dict[int, Json] = {}
    for block in dict.fromkeys([latest[0], *extremes, *latest]):
        if blocks and store.size > BUDGET:
            break
        first, end = starts[block * BLOCK_DAYS], starts[min((block + 1) * BLOCK_DAYS, len(run.dates))]
        blocks[block] = {
            "clock": store.add(run.clock[first:end] / 60),
            "offset": store.add(offsets[first:end] / 60),
            "views": [
                {
                    "periods": _periods(view, columns[view.strategy], slice(first, end), store),
                    "orders": _orders(view, orders[view.strategy], first, end, store),
                    "fills": _orders(view, fills[view.strategy], first, end, store),
                }
                for view in views
            ],
        }
    return blocks


def _columns(run: Run, strategy: str) -> Iterator[tuple[str, Floats]]:
    names = [f"{kind}_{market}" for market in run.priced for kind in ("price", "forecast")]
    names += [f"{kind}_{market}" for market in run.markets for kind in ("buy", "sell", "clawed_buy", "clawed_sell")]
    names += [f"reserve_{service}" for service in run.reserves]
    for name in (*names, "imbalance", "generated", "curtailed", "load", "grid", "net", "soc", "worth", "profit"):
        values = run.by_period(strategy, name)
        if values is not None and (values.any() or name in ("net", "soc", "profit") or name.startswith("price_")):
            yield name, values


def _periods(view: View, columns: dict[str, Floats], rows: slice, store: Store) -> dict[str, int]:
    def shown(name: str, values: Floats) -> Floats:
        if name == "worth":  # per MWh, so the first battery's stands for all
            return values[:, view.account or 0]
        return values[:, 0] if name.startswith(("price_", "forecast_")) else view.of(values)

    return {name: store.add(shown(name, values[rows])) for name, values in columns.items()}


def _limit_orders(run: Run, strategy: str) -> dict[str, Floats]:
    limited = run.orders[run.orders["limit"].notna() & ~run.orders["market"].isin(run.books)]
    orders = limited[limited["strategy"] == strategy].sort_values("time", kind="stable")
    columns = {
        "period": run.times.searchsorted(pd.DatetimeIndex(orders["time"])),
        "account": pd.Index(run.accounts(strategy)).get_indexer(pd.Index(orders["battery"])),
        "market": pd.Index(run.priced).get_indexer(pd.Index(orders["market"])),
        "sells": orders["side"] == "sell",
        **{name: orders[name] for name in ("limit", "volume", "cleared")},
    }
    return {name: np.asarray(values, dtype=float) for name, values in columns.items()}


def _orders(view: View, orders: dict[str, Floats], first: int, end: int, store: Store) -> dict[str, int]:
    rows = np.arange(*np.searchsorted(orders["period"], [first, end]))
    if view.account is not None:
        rows = rows[orders["account"][rows] == view.account]
    return {name: store.add(values[rows]) for name, values in orders.items() if name != "account" and len(rows)}
