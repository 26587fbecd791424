"""A backtest as three tables: by day, by period, and by order."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from arb.arrays.axis import Floats, Ints
from arb.clock.backtest import Backtest, Outcome
from arb.clock.frames import actual_values
from arb.dsl.inputs import SITE_ACCOUNT, site_market
from arb.dsl.times import HOUR

ORDER_COLUMNS = ["time", "strategy", "battery", "market", "side", "volume", "limit", "cleared", "stage", "decided"]
Columns = dict[str, NDArray[Any]]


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
    frame, parts = backtest.prepared.frame, list[Columns]()
    batteries, hours = np.array([*frame.labels["battery"], SITE_ACCOUNT], dtype=object), frame.axis.step / HOUR
    for name, outcome in backtest.outcomes.items():
        for number, orders in enumerate(outcome.orders, 1):
            for order in orders:
                element, battery = np.nonzero(order.volume * frame.axis.committed[:, None])
                volume = order.volume[element, battery] * (hours if order.market in frame.labels["service"] else 1)
                cleared = volume * order.clears(actual_values(frame, order.market))[element]
                labels = [np.full(len(element), text, dtype=object) for text in (name, order.market, order.side)]
                values = (
                    frame.axis.time[element],
                    labels[0],
                    batteries[battery - order.of_site],
                    *labels[1:],
                    volume,
                    order.limit[element],
                    cleared,
                )
                parts.append(
                    dict(
                        zip(
                            ORDER_COLUMNS, (*values, np.full(len(element), number), order.decided[element]), strict=True
                        )
                    )
                )
    table = _stacked(parts)
    rank = table["strategy"].map({name: n for n, name in enumerate(backtest.outcomes)}).to_numpy()
    table = table.iloc[np.lexsort((table["time"], table["stage"], rank))].reset_index(drop=True)
    return _localised(table, backtest, "time", "decided")


def _with_outputs(
    own: Mapping[str, Floats], outputs: Mapping[str, Floats], taken: set[str] | None = None
) -> dict[str, Floats]:
    reserved = {"time", "date", "strategy", "battery", *own, *(taken or ())}
    clashes = {n for n in outputs if n in reserved or n.startswith(("cash_", "price_", "forecast_", "clawed_"))}
    return {**own, **{f"output_{n}" if n in clashes else n: values for n, values in outputs.items()}}


def _volumes(backtest: Backtest, outcome: Outcome) -> Iterator[tuple[str, Floats]]:
    frame = backtest.frame
    for dim, keys in (("market", ("buy", "sell")), ("service", ("reserve",))):
        for label in frame.labels[dim]:
            for key in keys:
                yield f"{key}_{label}", frame.one(outcome.contracts[key], label)


def _clawbacks(backtest: Backtest, outcome: Outcome) -> Iterator[tuple[str, Floats]]:
    frame = backtest.prepared.frame
    for market in dict.fromkeys(market for record in outcome.records for market in record.stage.table.clawback):
        for side in ("buy", "sell"):
            parts = [frame.one(record.clawed_back[side], market) for record in outcome.records if record.clawed_back]
            yield f"clawed_{side}_{market}", np.sum(parts, axis=0)[frame.axis.committed]


def _prices(backtest: Backtest, outcome: Outcome) -> Iterator[tuple[str, Floats]]:
    """Actual prices, and the last forecast of each that a stage used."""
    for name in backtest.prepared.sources.spec.priced:
        offered = backtest.prepared.sources.data.feeds[name].offered[backtest.frame.axis.position]
        yield f"price_{name}", np.where(offered, actual_values(backtest.frame, name), np.nan)
    forecasts = backtest.prepared.sources.spec.forecasts
    for record in outcome.records:
        for (_, name), values in record.forecasts.items():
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
