"""Reads and appends the records of a journal, within one command's transaction."""

import datetime as dt
import json
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from functools import cached_property
from typing import Any

from arb.bidding.products import Order
from arb.desk.records import Booked, Decided, Delivered, Fill, Measurement
from arb.dsl.times import date_of, day_number
from arb.errors import Caveat
from arb.version import __version__

_FILL = "start, end, battery, market, side, mw, price, known_at, on_paper, trade, orders, id"
_READING = "battery, kind, start, end, value"
_DELIVERY = "start, end, last_planned, awaiting, inputs, schedule"


@dataclass
class Store:
    """What has been withdrawn is never read. A span takes in whatever overlaps it."""

    connection: sqlite3.Connection
    command: str
    now: int

    def _all(self, query: str, *values: object) -> list[Any]:
        return self.connection.execute(query, values).fetchall()

    def _one(self, query: str, *values: object) -> Any:
        return next(iter(self.connection.execute(query, values).fetchone() or ()), None)

    def _insert(self, table: str, *values: object) -> int:
        marks = ", ".join("?" * len(values))
        return self.connection.execute(f"INSERT INTO {table} VALUES ({marks})", values).lastrowid or 0

    @cached_property
    def entry(self) -> int:
        """This command's. A command that appends nothing has none."""
        return self._insert("entries", None, self.command, self.now, int(time.time()), __version__)

    @property
    def appended(self) -> int | None:
        """The entry, if there is one."""
        return self.entry if "entry" in vars(self) else None

    def strategy(self) -> str | None:
        name: str | None = self._one("SELECT strategy FROM desk")
        return name

    def keep_strategy(self, name: str) -> None:
        self._insert("desk", name)

    def decided_days(self) -> tuple[int, int] | None:
        ends = [self._one(f"SELECT day FROM current_decisions ORDER BY day {way} LIMIT 1") for way in ("ASC", "DESC")]
        return (_day(ends[0]), _day(ends[1])) if ends[0] else None

    def filled_span(self) -> tuple[int, int] | None:
        first = self._one("SELECT start FROM current_fills ORDER BY end LIMIT 1")
        return None if first is None else (first, self._one("SELECT end FROM current_fills ORDER BY end DESC LIMIT 1"))

    def is_live(self) -> bool:
        """Whether anything has been reported of a real plant."""
        tables = ("fills WHERE NOT on_paper", "readings", "budgets")
        return any(self._one(f"SELECT 1 FROM {table} LIMIT 1") for table in tables)

    def last_report(self) -> int:
        """The latest entry that holds a report from outside, or 0."""
        tables = ("fills WHERE NOT on_paper ORDER BY id", "readings ORDER BY id", "budgets ORDER BY entry")
        return max(self._one(f"SELECT entry FROM {table} DESC LIMIT 1") or 0 for table in tables)

    def decisions(self, first_day: int, last_day: int) -> list[Decided]:
        return self._decisions("day BETWEEN ? AND ?", str(date_of(first_day)), str(date_of(last_day)))

    def last_decision(self) -> Decided | None:
        return next(iter(self._decisions("d.id = (SELECT id FROM current_decisions ORDER BY id DESC LIMIT 1)")), None)

    def _decisions(self, condition: str, *values: object) -> list[Decided]:
        orders = defaultdict(list)
        query = (
            f"SELECT o.* FROM current_decisions d JOIN orders o ON decision = d.id WHERE {condition} ORDER BY o.rowid"
        )
        for name, decision, *order, of_curve, placed in self._all(query, *values):
            orders[decision].append(Booked(name, replace(Order(*order), of_curve=bool(of_curve)), bool(placed)))
        query = (
            f"SELECT d.*, now FROM current_decisions d JOIN entries e ON entry = e.id WHERE {condition} ORDER BY d.id"
        )
        return [
            Decided(_day(day), stage - 1, due, now, spec, plan, tuple(orders[number]), _caveats(notes), number, entry)
            for number, entry, day, stage, due, spec, _, notes, plan, now in self._all(query, *values)
        ]

    def add_decision(self, decided: Decided, spec: str, data: Mapping[str, str]) -> None:
        """`spec` is its JSON, and `data` has the hash of each file. The orders get their ids here."""
        self.connection.execute("INSERT OR IGNORE INTO specs VALUES (?, ?)", (decided.spec, spec))
        which = str(date_of(decided.day)), decided.stage + 1, decided.due
        notes = json.dumps([asdict(each) for each in decided.warnings])
        number = self._insert(
            "decisions", None, self.entry, *which, decided.spec, json.dumps(data), notes, decided.plan
        )
        for count, booked in enumerate(decided.orders, 1):
            self._insert("orders", f"arb-{number}-{count}", number, *astuple(booked.order), booked.placed)

    def spec(self, digest: str) -> dict[str, Any]:
        return dict(json.loads(self._one("SELECT spec FROM specs WHERE hash = ?", digest)))

    def fills(self, start: int, end: int) -> list[Fill]:
        rows = self._all(f"SELECT {_FILL} FROM current_fills WHERE end > ? AND start < ?", start, end)
        fills = (
            replace(Fill(*fill), on_paper=bool(on_paper), trade=trade, orders=tuple(orders.split()), id=number)
            for *fill, on_paper, trade, orders, number in rows
        )
        return sorted(fills, key=lambda fill: fill.id)

    def add_fills(self, fills: Sequence[Fill], replaced: Sequence[Fill] = ()) -> None:
        self.withdraw("fill", (each.id for each in replaced))
        for each in fills:
            self._insert("fills", None, self.entry, *astuple(each)[:-2], " ".join(each.orders))
        if fills or replaced:
            self.reopen(min(each.start for each in (*fills, *replaced)))

    def readings(self, start: int, end: int) -> list[Measurement]:
        """In the order of their recording, in which a later one corrects an earlier."""
        rows = self._all(f"SELECT id, {_READING} FROM readings WHERE end >= ? AND start <= ?", start, end)
        return [Measurement(*reading) for _, *reading in sorted(rows)]

    def last_level(self, battery: str, instant: int) -> Measurement | None:
        condition = "kind = 'level' AND battery = ? AND end <= ?"
        query = f"SELECT {_READING} FROM readings WHERE {condition} ORDER BY end DESC, id DESC LIMIT 1"
        return next((Measurement(*row) for row in self._all(query, battery, instant)), None)

    def last_reading(self) -> int | None:
        instant: int | None = self._one("SELECT max(end) FROM readings")
        return instant

    def add_readings(self, readings: Sequence[Measurement]) -> None:
        for each in readings:
            self._insert("readings", None, self.entry, *astuple(each))
        if readings:
            self.reopen(min(each.start - (each.kind == "level") for each in readings))

    def spent(self) -> tuple[int, dict[str, Any]] | None:
        """When the user last said what the budgets had used, and that."""
        rows = self._all("SELECT now, spent FROM budgets JOIN entries ON entry = id ORDER BY entry DESC LIMIT 1")
        return next(((now, json.loads(spent)) for now, spent in rows), None)

    def add_spent(self, spent: Mapping[str, object]) -> None:
        self._insert("budgets", self.entry, json.dumps(spent, default=float))
        self.reopen(self.now)

    def has_file(self, digest: str) -> bool:
        return bool(self._one("SELECT 1 FROM files WHERE hash = ?", digest))

    def add_file(self, name: str, digest: str) -> None:
        self._insert("files", self.entry, name.encode(errors="replace").decode(), digest)

    def deliveries(self, start: int, end: int) -> list[Delivered]:
        query = f"SELECT {_DELIVERY} FROM current_deliveries WHERE end > ? AND start < ? ORDER BY end"
        return [Delivered(*row) for row in self._all(query, start, end)]

    def delivered_until(self) -> int | None:
        instant: int | None = self._one("SELECT end FROM current_deliveries ORDER BY end DESC LIMIT 1")
        return instant

    def first_awaiting(self) -> int | None:
        """The start of the first window that is over and still had orders without a result."""
        instant: int | None = self._one("SELECT start FROM current_deliveries WHERE awaiting ORDER BY start LIMIT 1")
        return instant

    def add_delivery(self, delivered: Delivered) -> None:
        self._insert("deliveries", None, self.entry, *astuple(delivered))

    def reopen(self, instant: int) -> None:
        """What was delivered after this instant has to be worked out again."""
        self.withdraw(
            "delivery", (row[0] for row in self._all("SELECT id FROM current_deliveries WHERE end > ?", instant))
        )

    def withdraw(self, kind: str, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._insert("withdrawn", kind, number, self.entry)


def _day(text: str) -> int:
    return day_number(dt.date.fromisoformat(text))


def _caveats(text: str) -> tuple[Caveat, ...]:
    return tuple(Caveat(**each) for each in json.loads(text))
