"""Invents an order book, a zipped file for each delivery day. No order is real.

Trading in a day's products opens at 15:00 UTC on the day before, and ends five minutes before delivery. Orders arrive
ever faster around a price that wanders, and most are withdrawn within minutes. Some cross the spread.
"""

import argparse
import datetime as dt
import zipfile
from pathlib import Path

import numpy as np
import polars as pl

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000  # milliseconds
OPENS, CLOSES = -9 * HOUR, -5 * MINUTE  # from the day's start, and from the product's
CROSSING = 0.03  # the share of orders that are priced to trade at once
WHOLE_SECONDS, MILLISECONDS = "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S%.3fZ"


def usual_price(hour: float) -> float:
    peaks = 35 * np.exp(-((hour - 8) ** 2) / 5) + 60 * np.exp(-((hour - 18.5) ** 2) / 6)
    return 70 + peaks - 30 * np.exp(-((hour - 13) ** 2) / 8)


def orders_for(start: int, minutes: int, count: int, level: float, random: np.random.Generator) -> dict:
    """For one product, in order of arrival."""
    opens, closes = start // DAY * DAY + OPENS, start + CLOSES
    arrives = np.sort(closes - 1 - (closes - opens - 1) * random.random(count) ** 1.5).astype(np.int64)
    grid = np.arange(opens, closes + MINUTE, MINUTE)
    steps = random.normal(0, 0.15 + 1.0 / (1 + (start - grid) / HOUR))
    middle = level + random.normal(0, 6) + np.interp(arrives, grid, steps.cumsum())
    sells = random.random(count) < 0.5
    distance = 0.4 + (start - arrives) / HOUR / 10 + random.exponential(4, count)
    distance = np.where(random.random(count) < CROSSING, -random.exponential(2, count), distance)
    life = random.exponential(MINUTE * (2 + np.abs(distance)))  # an order far from the middle is left for longer
    return {
        "sells": sells,
        "start": np.full(count, start),
        "end": np.full(count, start + minutes * MINUTE),
        "transaction": arrives,
        "validity": np.minimum(arrives + 1 + life.astype(np.int64), closes),
        "price": (middle + np.where(sells, distance, -distance)).round(2),
        "quantity": (0.1 + random.exponential(2.5, count)).round(1),
    }


def day_of_orders(date: dt.date, count: int, products: list[int], seed: int) -> pl.DataFrame:
    day = (date - dt.date(1970, 1, 1)).days
    random, parts = np.random.default_rng([seed, day]), []
    each = max(count // sum(24 * 60 // minutes for minutes in products), 1)
    hourly = [usual_price(hour + 0.5) + random.normal(0, 5) for hour in range(24)]
    for minutes in products:
        for offset in range(0, DAY, minutes * MINUTE):
            parts.append(pl.DataFrame(orders_for(day * DAY + offset, minutes, each, hourly[offset // HOUR], random)))
    orders = pl.concat(parts).sort("transaction", maintain_order=True)
    return orders.with_columns(id=pl.int_range(pl.len()) + day * 10**8)


def written(column: str, form: str) -> pl.Expr:
    return pl.from_epoch(column, "ms").dt.strftime(form)


def as_bitepy(orders: pl.DataFrame) -> str:
    """A row is an order's whole life."""
    columns = {
        "": pl.int_range(pl.len()),
        "initial": "id",
        "side": pl.when("sells").then(pl.lit("SELL")).otherwise(pl.lit("BUY")),
        "start": written("start", WHOLE_SECONDS),
        "transaction": written("transaction", MILLISECONDS),
        "validity": written("validity", MILLISECONDS),
        "price": "price",
        "quantity": "quantity",
    }
    return orders.select(**columns).write_csv().removeprefix('""')


def as_epex(orders: pl.DataFrame) -> str:
    """A row adds an order, and another deletes it. What crossing orders trade is left to the reader."""
    added = orders.with_columns(action=pl.lit("A"), revision=1, time="transaction")
    deleted = orders.with_columns(action=pl.lit("D"), revision=2, time="validity")
    hours = (pl.col("end") - pl.col("start")) / HOUR
    columns = {
        "OrderId": "id",
        "InitialId": "id",
        "Side": pl.when("sells").then(pl.lit("Sell")).otherwise(pl.lit("Buy")),
        "Product": pl.when(hours == 1).then(pl.lit("XBID_Hour_Power")).otherwise(pl.lit("XBID_Quarter_Hour_Power")),
        "DeliveryStart": written("start", WHOLE_SECONDS),
        "DeliveryEnd": written("end", WHOLE_SECONDS),
        "ExecutionRestriction": pl.lit("NON"),
        "UserDefinedBlock": pl.lit("N"),
        "RevisionNo": "revision",
        "ActionCode": "action",
        "TransactionTime": written("time", MILLISECONDS),
        "ValidityTime": pl.lit(None, pl.String),
        "Price": "price",
        "Currency": pl.lit("EUR"),
        "Quantity": "quantity",
        "QuantityUnit": pl.lit("MW"),
        "Volume": (pl.col("quantity") * hours).round(3),
        "VolumeUnit": pl.lit("MWh"),
    }
    rows = pl.concat([added, deleted]).sort("time", maintain_order=True)
    return "# Synthetic orders\n" + rows.select(**columns).write_csv()


def write_book(
    folder: Path,
    first: dt.date = dt.date(2024, 2, 1),
    days: int = 1,
    orders: int = 20_000,
    products: tuple[int, ...] = (60,),
    layout: str = "bitepy",
    seed: int = 0,
) -> None:
    if layout == "bitepy" and len(products) > 1:
        raise SystemExit("bitepy's layout cannot tell products of two lengths apart; add --layout epex")
    folder.mkdir(parents=True, exist_ok=True)
    for date in (first + dt.timedelta(days=number) for number in range(days)):
        text = (as_bitepy if layout == "bitepy" else as_epex)(day_of_orders(date, orders, [*products], seed))
        with zipfile.ZipFile(folder / f"synthetic_orders_{date}.csv.zip", "w") as archive:
            archive.writestr(zipfile.ZipInfo(f"synthetic_orders_{date}.csv"), text, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first", type=dt.date.fromisoformat, help="the first delivery day; by default 2024-02-01")
    parser.add_argument("--days", type=int, help="by default 1")
    parser.add_argument("--orders", type=int, help="for each day; by default 20,000")
    parser.add_argument("--products", type=int, nargs="+", choices=(15, 60), help="in minutes; by default 60")
    parser.add_argument("--layout", choices=("bitepy", "epex"), help="by default bitepy")
    parser.add_argument("--seed", type=int)
    write_book(**vars(parser.parse_args()))
