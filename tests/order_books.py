"""Small order books for tests, and a plain replay of them that shares no code with arb."""

import runpy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from support import ROOT

import arb

DAY = pd.Timestamp("2024-01-10", tz="UTC")
COLUMNS = ["side", "start", "transaction", "validity", "price", "quantity"]
EPEX = (
    "OrderId,InitialId,ParentId,Side,Product,DeliveryStart,DeliveryEnd,CreationTime,DeliveryArea,ExecutionRestriction,"
    "UserDefinedBlock,LinkedBasketId,RevisionNo,ActionCode,TransactionTime,ValidityTime,Price,Currency,Quantity,"
    "QuantityUnit,Volume,VolumeUnit"
)
write_book = runpy.run_path(ROOT / "examples/order_book/invent_book.py")["write_book"]


def at(hours):
    """So many hours after the start of the delivery day, as a file has it."""
    return (
        "" if hours is None else (DAY + pd.Timedelta(hours=hours)).round("ms").isoformat("T", "milliseconds")[:23] + "Z"
    )


def bitepy_text(*orders):
    """Each is a side, the hour of delivery, the hours at which it comes and goes, a price and MW."""
    rows = (f"{side},{at(hour)},{at(since)},{at(until)},{price},{mw}" for side, hour, since, until, price, mw in orders)
    return "\n".join([",".join(COLUMNS), *rows]) + "\n"


def message(order, action, side, hour, time, price, mw, hours=1, initial=None, until=None, block="N", kind="NON"):
    cells = [order, initial or order, "", side, "XBID", at(hour), at(hour + hours), at(time), "DE1", kind, block, ""]
    return ",".join(map(str, [*cells, 1, action, at(time), at(until), price, "EUR", mw, "MW", mw * hours, "MWh"]))


def epex_text(*messages):
    return "\n".join(["# Continuous orders", EPEX, *messages]) + "\n"


def book_spec(book, market=None, battery=None, stage=None, **tables):
    """A day on which 2 MW and 2 MWh trade a book, by default as rolling_intrinsic does."""
    own = (
        {"strategies": {"rolling_intrinsic": {"stages": [{"trade": ["id"], "every": "15min"} | stage]}}}
        if stage
        else {}
    )
    days = {"timezone": "UTC", "start": "2024-01-10", "end": "2024-01-10", "strategies": ["rolling_intrinsic"]}
    return {
        "backtest": days | tables.pop("backtest", {}),
        "batteries": {"main": {"power_mw": 2, "capacity_mwh": 2} | (battery or {})} | tables.pop("batteries", {}),
        "markets": {"id": {"book": str(book), "gate": "T-30min"} | (market or {})} | tables.pop("markets", {}),
        **own,
        **tables,
    }


def run_text(folder, text, prices=None, **options):
    (folder / "book.csv").write_text(text)
    return arb.run(book_spec(folder / "book.csv", **options), prices=prices, threads=1)


def random_orders(seed, count=150, hours=6, level=60):
    """For the day's first hours, on a coarse grid of prices and times, so that many cross and many tie."""
    random = np.random.default_rng(seed)
    hour, sells = random.integers(0, hours, count), random.random(count) < 0.5
    since = np.round(random.uniform(-4, hour - 0.5) * 8) / 8
    middle = level + random.normal(0, 15, hours)[hour] + 8 * np.sin(since * 2 + hour)
    price = np.round(middle + np.where(sells, 1, -1) * random.normal(4, 6, count))
    until = [
        None if lasts else end
        for lasts, end in zip(random.random(count) < 0.1, since + random.integers(1, 12, count) / 8, strict=True)
    ]
    mw = random.integers(1, 20, count) / 10
    return list(zip(np.where(sells, "SELL", "BUY"), hour.tolist(), since, until, price, mw, strict=True))


@dataclass
class Resting:
    side: str
    hour: float
    until: float
    price: float
    left: float  # after the trades of others
    taken: float = 0

    @property
    def sign(self):
        return 1 if self.side == "SELL" else -1

    @property
    def mw(self):
        return max(self.left - self.taken, 0)


class PlainBook:
    def __init__(self, orders):
        self.coming, self.book = sorted(orders, key=lambda order: order[2]), []

    def at(self, now):
        """The orders that rest, each side of each product from its best on."""
        while self.coming and self.coming[0][2] <= now:
            side, hour, since, until, price, mw = self.coming.pop(0)
            new = Resting(side, hour, np.inf if until is None else until, price, mw)
            for other in self._alive(since):
                if other.hour == hour and other.side != side and new.sign * (other.price - price) >= 0:
                    traded = min(new.left, other.left)
                    new.left, other.left = round(new.left - traded, 9), round(other.left - traded, 9)
            self.book.append(new)
        return [order for order in self._alive(now) if order.mw > 1e-7]

    def _alive(self, now):
        return sorted((each for each in self.book if each.until > now and each.left), key=lambda o: o.sign * o.price)


def write_book_around(path, prices, mw, seed):
    """Orders on both sides of these prices for each product, which come and go from the afternoon before."""
    random, each = np.random.default_rng(seed), 24
    start, sells = prices.index.tz_convert("UTC").repeat(each), np.tile([True, False], len(prices) * each // 2)
    since = start - pd.to_timedelta(random.integers(60, 36 * 60, len(start)), "min")
    distance = np.where(sells, 1, -1) * random.normal(5, 4, len(start))
    book = {
        "side": np.where(sells, "SELL", "BUY"),
        "start": start,
        "transaction": since,
        "validity": since + pd.to_timedelta(random.integers(60, 20 * 60, len(start)), "min"),
        "price": (prices.to_numpy().repeat(each) + distance).round(2),
        "quantity": mw * random.integers(1, 10, len(start)) / 10,
    }
    pd.DataFrame(book).to_csv(path, index=False)
