"""Rolling intrinsic as one would write it by hand: `python rolling_lp.py SPEC BOOK MINUTES [tuned]`.

It replays a day of hourly orders in bitepy's layout, and builds one LP from the resting orders for each decision.
If `tuned`, it keeps only the best orders of each product, and turns the solver's presolve off.
"""

import json
import sys
import time
import tomllib
from collections import defaultdict
from heapq import heappop, heappush
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

HOUR, GATE = 3_600_000, 1_800_000  # milliseconds
TUNED = sys.argv[4:] == ["tuned"]


def read_orders(path):
    table = pd.read_csv(path)
    for column in ("start", "transaction", "validity"):
        table[column] = pd.to_datetime(table[column], format="ISO8601").dt.as_unit("ms").astype("int64")
    return table.sort_values("transaction", kind="stable")


class Book:
    def __init__(self, table):
        self.day = table["start"].min()
        self.hour = ((table["start"] - self.day) // HOUR).to_numpy()
        self.sign = np.where(table["side"] == "SELL", 1, -1)  # 1 if we would buy
        self.price, self.ends = table["price"].to_numpy(), table["validity"].to_numpy()
        self.left, self.taken = table["quantity"].to_numpy().copy(), np.zeros(len(table))
        self.arrives, self.seen, self.alive = table["transaction"].to_numpy(), 0, np.arange(0)
        self.queues = defaultdict(list)

    def resting(self, now):
        new = np.arange(self.seen, self.arrives.searchsorted(now, "right"))
        columns = (new, self.hour[new], self.sign[new], self.price[new], self.arrives[new])
        for order in zip(*(column.tolist() for column in columns), strict=True):
            self.add(*order)
        self.seen += len(new)
        alive = np.append(self.alive, new)
        is_open = self.day + self.hour[alive] * HOUR - GATE >= now
        self.alive = alive[is_open & (self.ends[alive] > now) & (self.left[alive] - self.taken[alive] > 1e-7)]
        return self.alive

    def add(self, order, hour, sign, price, now):
        others = self.queues[hour, -sign]
        while others and others[0][0] + sign * price <= 0 and self.left[order] > 1e-9:
            best = others[0][1]
            if self.ends[best] <= now or self.left[best] <= 1e-9:
                heappop(others)
            else:
                traded = min(self.left[order], self.left[best])
                self.left[order] -= traded
                self.left[best] -= traded
        if self.left[order] > 1e-9:
            heappush(self.queues[hour, sign], (sign * price, order))


def best_trades(book, orders, position, battery, fee):
    """The volume to take of each order, and the wear of the whole plan. Then come charge, discharge and level."""
    one_way, count, same = battery["round_trip_efficiency"] ** 0.5, len(orders), sparse.eye_array(24)
    bought = sparse.coo_array((book.sign[orders], (book.hour[orders], np.arange(count))), shape=(24, count))
    rows = sparse.block_array(
        [[-bought, same, -same, None], [None, -one_way * same, same / one_way, same - sparse.eye_array(24, k=-1)]]
    )
    wear = np.full(48, battery["degradation_cost"])
    cost = np.concatenate([book.sign[orders] * book.price[orders] + fee, wear, np.zeros(24)])
    levels = np.append(np.full(23, battery["capacity_mwh"]), 0)
    upper = np.concatenate([book.left[orders] - book.taken[orders], np.full(48, battery["power_mw"]), levels])
    bounds, options = np.stack([0 * upper, upper], axis=1), {"presolve": not TUNED}
    found = linprog(cost, A_eq=rows, b_eq=np.append(position, np.zeros(24)), bounds=bounds, options=options)
    return found.x[:count], wear @ found.x[count : count + 48]


def within_reach(book, orders, power):
    """The best orders of each side of each product, as far as a swing from full power to its reverse."""
    queue = 2 * book.hour[orders] + (book.sign[orders] > 0)
    best_first = np.lexsort((book.sign[orders] * book.price[orders], queue))
    orders, queue = orders[best_first], queue[best_first]
    volume = book.left[orders] - book.taken[orders]
    ahead = volume.cumsum() - volume
    return orders[ahead - ahead[queue.searchsorted(queue)] < 2 * power]


def profit_of(spec, path, minutes):
    book, battery, fee = Book(read_orders(path)), spec["batteries"]["main"], spec["markets"]["id"]["fee"]
    position, cash, wear = np.zeros(24), 0.0, 0.0
    for now in range(book.day - 24 * HOUR, book.day + 23 * HOUR - GATE + 1, minutes * 60_000):
        if len(orders := book.resting(now)):
            orders = within_reach(book, orders, battery["power_mw"]) if TUNED else orders
            volume, wear = best_trades(book, orders, position, battery, fee)
            book.taken[orders] += volume
            position += np.bincount(book.hour[orders], book.sign[orders] * volume, 24)
            cash -= (book.sign[orders] * book.price[orders] + fee) @ volume
    return cash - wear


if __name__ == "__main__":
    started = time.perf_counter()
    profit = profit_of(tomllib.loads(Path(sys.argv[1]).read_text()), sys.argv[2], int(sys.argv[3]))
    print(json.dumps({"profit": profit, "seconds": time.perf_counter() - started}))
