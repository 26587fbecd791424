"""A backtest as tables: by day, by period, by order and by fill."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.contracts import actual_values
from arb.clock.backtest import Backtest
from arb.clock.outcome import Outcome, Trades
from arb.dsl.inputs import SIDES, SITE_ACCOUNT, site_market
from arb.dsl.times import HOUR
from arb.journal.entries import CLAWBACK, Taken
from arb.settlement.fills import contracts_of

_OF_TRADES: dict[str, type] = {"time": np.int64, **dict.fromkeys(("strategy", "battery", "market", "side"), object)}
ORDER_COLUMNS = _OF_TRADES | {"volume": float, "limit": float, "cleared": float, "stage": np.int64, "decided": np.int64}
FILL_COLUMNS = _OF_TRADES | {"volume": float, "price": float, "stage": np.int64}
BOOK_COLUMNS: dict[str, type] = {"decided": np.int64, "best_bid": float, "best_offer": float}  # where there is a book
Columns = dict[str, NDArray[Any]]


class Labelled(NamedTuple):
    """A variable of the schedule that goes by market or service."""

    name: str
    prefix: str

    def column(self, label: str) -> str:
        return f"{self.prefix}_{label}"


BUY, SELL, PRICE = BY_MARKET = Labelled("buy", "buy"), Labelled("sell", "sell"), Labelled("price", "price")
RESERVE, _ = BY_SERVICE = Labelled("reserve", "reserve"), Labelled("reserve_price", "price")


def accounts(backtest: Backtest, outcome: Outcome) -> list[str]:
    """The batteries, and the site if it has amounts of its own. Without energy, a lone battery takes those."""
    batteries, settings = list(backtest.frame.labels["battery"]), backtest.prepared.sources.spec.settings
    booked = [*outcome.settlement.cash.values(), *outcome.outputs.values()]
    apart = len(batteries) > 1 or site_market(settings) is not None
    return [*batteries, SITE_ACCOUNT] if apart and any(amounts.of_site for amounts in booked) else batteries


def by_account(amounts: Floats, count: int) -> Floats:
    """From amounts by period for each battery and the site, to those for `count` accounts."""
    if amounts.shape[1] <= count:
        return np.pad(amounts, ((0, 0), (0, count - amounts.shape[1])))
    return amounts[:, :-1] + (amounts[:, -1:] if count == 1 else 0)


def daily_table(backtest: Backtest) -> pd.DataFrame:
    axis, parts = backtest.frame.axis, []
    days = axis.groups("day").first
    for name, outcome in backtest.outcomes.items():
        names, settlement = accounts(backtest, outcome), outcome.settlement
        amounts = {"profit": settlement.profit} | {f"cash_{n}": booked.amounts for n, booked in settlement.cash.items()}
        outputs = {n: booked.amounts for n, booked in outcome.outputs.items() if not booked.by_period}
        sums = {n: np.add.reduceat(by_account(a, len(names)), days) for n, a in _with_outputs(amounts, outputs).items()}
        parts.append(_rows("date", axis.day[days].astype("datetime64[D]").astype("datetime64[s]"), name, names, sums))
    return _stacked(parts)


def schedule_table(backtest: Backtest) -> pd.DataFrame:
    parts = []
    for name, outcome in backtest.outcomes.items():
        names = accounts(backtest, outcome)
        outputs = {n: booked.amounts for n, booked in outcome.outputs.items() if booked.by_period}
        volumes = dict(_volumes(backtest, outcome))
        rest = {"profit": outcome.settlement.profit, **dict(_clawbacks(backtest, outcome))}
        columns = _with_outputs(volumes, outputs, {"profit", "date"}) | rest
        prices = {n: np.repeat(values[:, None], len(names), axis=1) for n, values in _prices(backtest, outcome)}
        dates = np.repeat(
            backtest.frame.axis.day.astype("datetime64[D]").astype("datetime64[s]")[:, None], len(names), axis=1
        )
        by_row = {n: by_account(values, len(names)) for n, values in columns.items()} | prices | {"date": dates}
        parts.append(_rows("time", backtest.frame.axis.time, name, names, by_row))
    return _localised(_stacked(parts), backtest, "time")


def orders_table(backtest: Backtest) -> pd.DataFrame:
    """One row for each period of an order. A reserve's volume is MW × hours."""

    time = backtest.prepared.frame.axis.time

    def columns(trades: Trades, row: Ints, battery: Ints) -> Columns:
        orders, hours = trades.orders, _hours(backtest, trades)
        return {
            "time": time[orders.elements[row]],
            "volume": orders.volume[row, battery] * hours,
            "limit": orders.limit[row],
            "cleared": trades.cleared[row, battery] * hours,
            "stage": np.full(len(row), trades.ticket.stage + 1),
            "decided": orders.at[row],
        }

    def ordered(trades: Trades) -> Flags:
        return np.asarray((trades.orders.volume != 0) & (trades.ticket.step != CLAWBACK))

    return _localised(_trade_table(backtest, ordered, columns, ORDER_COLUMNS), backtest, "time", "decided")


def fills_table(backtest: Backtest) -> pd.DataFrame:
    """One row for each period of a fill, with its own price. A clawback has a negative volume."""
    time, has_book = backtest.prepared.frame.axis.time, bool(backtest.prepared.sources.data.books)

    def columns(trades: Trades, row: Ints, battery: Ints) -> Columns:
        fills = trades.fills
        found: Columns = {
            "time": time[fills.elements[row]],
            "volume": fills.volume[row, battery] * _hours(backtest, trades),
            "price": fills.price[row],
            "stage": np.full(len(row), trades.ticket.stage + 1),
        }
        if isinstance(fills, Taken):
            return found | {name: getattr(fills, name)[row] for name in BOOK_COLUMNS}
        return found | ({"decided": trades.orders.at[row]} if has_book else {})

    kinds = FILL_COLUMNS | (BOOK_COLUMNS if has_book else {})
    table = _trade_table(backtest, lambda trades: trades.fills.volume != 0, columns, kinds)
    return _localised(table, backtest, "time", *["decided"] * has_book)


def _hours(backtest: Backtest, trades: Trades) -> float:
    """What takes a volume to its unit in a table."""
    return backtest.frame.axis.step / HOUR if trades.ticket.market in backtest.frame.labels["service"] else 1


def _trade_table(
    backtest: Backtest,
    listed: Callable[[Trades], Flags],
    columns: Callable[[Trades, Ints, Ints], Columns],
    kinds: Mapping[str, type],
) -> pd.DataFrame:
    """The cells that are `listed`, by row and battery, in order of strategy, stage and time."""
    frame = backtest.prepared.frame
    batteries = np.array(frame.labels["battery"], dtype=object)
    parts: list[Columns] = [{name: np.zeros(0, dtype=kind) for name, kind in kinds.items()}]
    for strategy, outcome in backtest.outcomes.items():
        for trades in outcome.trades:
            row, battery = np.nonzero(listed(trades))
            texts = {"strategy": strategy, "market": trades.ticket.market, "side": trades.ticket.side}
            part = {name: np.full(len(row), text, dtype=object) for name, text in texts.items()}
            part["battery"] = np.full(len(row), SITE_ACCOUNT, object) if trades.ticket.of_site else batteries[battery]
            parts.append(part | columns(trades, row, battery))
    table = _stacked(parts)
    rank = table["strategy"].map({name: n for n, name in enumerate(backtest.outcomes)}).to_numpy()
    keys = [*["decided"] * bool(backtest.prepared.sources.data.books), "time", "stage"]
    return table.iloc[np.lexsort([*(table[key].to_numpy() for key in keys), rank])].reset_index(drop=True)


def _with_outputs(
    own: Mapping[str, Floats], outputs: Mapping[str, Floats], taken: set[str] | None = None
) -> dict[str, Floats]:
    reserved = {"time", "date", "strategy", "battery", *own, *(taken or ())}
    clashes = {n for n in outputs if n in reserved or n.startswith(("cash_", "price_", "forecast_", "clawed_"))}
    return {**own, **{f"output_{n}" if n in clashes else n: values for n, values in outputs.items()}}


def _volumes(backtest: Backtest, outcome: Outcome) -> Iterator[tuple[str, Floats]]:
    frame = backtest.frame
    for dim, variables in (("market", (BUY, SELL)), ("service", (RESERVE,))):
        for label in frame.labels[dim]:
            for variable in variables:
                yield variable.column(label), frame.one(outcome.contracts[variable.name], label)


def _clawbacks(backtest: Backtest, outcome: Outcome) -> Iterator[tuple[str, Floats]]:
    markets = dict.fromkeys(market for stage in outcome.strategy.stages for market in stage.table.clawback)
    if not markets:
        return
    frame = backtest.prepared.frame
    changes = contracts_of(frame, (each.fills for each in outcome.trades if each.ticket.step == CLAWBACK))
    for market in markets:
        if market in frame.labels["service"]:
            yield f"clawed_reserve_{market}", -frame.one(changes["reserve"], market)[frame.axis.committed]
        for side in SIDES if market in frame.labels["market"] else ():
            yield f"clawed_{side}_{market}", -frame.one(changes[side], market)[frame.axis.committed]


def _prices(backtest: Backtest, outcome: Outcome) -> Iterator[tuple[str, Floats]]:
    """Actual prices, and the last forecast of each that a stage used."""
    for name in backtest.prepared.sources.spec.priced:
        offered = backtest.prepared.sources.data.feeds[name].offered[backtest.frame.axis.position]
        yield PRICE.column(name), np.where(offered, actual_values(backtest.frame, name), np.nan)
    forecasts = backtest.prepared.sources.spec.forecasts
    for workings in outcome.workings:
        for (_, name), values in workings.forecasts.items():
            yield f"forecast_{forecasts[name].table.market}", values[backtest.prepared.frame.axis.committed]


def _rows(key: str, times: Ints | NDArray[np.datetime64], strategy: str, names: list[str], columns: Columns) -> Columns:
    count = len(times) * len(names)
    labels = {
        "strategy": np.full(count, strategy, dtype=object),
        "battery": np.tile(np.array(names, dtype=object), len(times)),
    }
    return {key: np.repeat(times, len(names)), **labels, **{name: values.ravel() for name, values in columns.items()}}


def _stacked(parts: list[Columns]) -> pd.DataFrame:
    """A column that a strategy lacks is empty for it, or zero if it is an amount."""
    columns: Columns = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        absent = 0.0 if name.startswith(("cash_", "clawed_")) else np.nan
        values = np.concatenate(
            [part[name] if name in part else np.full(len(part["strategy"]), absent) for part in parts]
        )
        columns[name] = values.round(9) + 0.0 if values.dtype == float else values
    return pd.DataFrame(columns).astype({name: "str" for name, values in columns.items() if values.dtype == object})


def _localised(table: pd.DataFrame, backtest: Backtest, *names: str) -> pd.DataFrame:
    zone = backtest.prepared.sources.data.timeline.calendar.zone
    return table.assign(
        **{n: table[n].astype("datetime64[s]").dt.tz_localize("UTC").dt.tz_convert(zone) for n in names}
    )
