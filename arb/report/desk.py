"""A desk's status and reconciliation, as data for scripts and as text."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from arb.arrays.axis import Flags
from arb.desk.reconciliation import Reconciliation
from arb.desk.records import Booked
from arb.desk.status import Status
from arb.dsl.spec import Spec
from arb.dsl.times import date_of
from arb.errors import printable
from arb.feeds.calendar import Calendar
from arb.report.bids import as_records, bid_table, bid_text
from arb.report.terminal import banners
from arb.report.text import number, paragraphs, table

Summary = Mapping[str, Any]
PARTS = {
    "volume": "volume that did not clear",
    "price": "prices other than the published",
    "manual": "manual trades",
    "imbalance": "imbalance",
    "availability": "outages, and reserves not held",
    "wear": "wear",
}
_MOST_ROWS = 24  # of a table in the terminal


def booked_table(orders: Sequence[Booked], calendar: Calendar) -> pd.DataFrame:
    orders = sorted(orders, key=lambda each: each.order.start)
    return bid_table([each.order for each in orders], calendar).assign(id=[each.id for each in orders])


def status_summary(status: Status, calendar: Calendar) -> dict[str, Any]:
    due, day, stage = status.next
    levels = {
        each.battery: {
            "share": round(each.share, 9),
            "mwh": round(each.mwh, 9),
            "at": calendar.iso_text(each.at),
            "measured_at": None if each.measured_at is None else calendar.iso_text(each.measured_at),
        }
        for each in status.levels
    }
    return {
        "first_day": str(date_of(status.first_day)),
        "live": status.is_live,
        "level": levels,
        "budgets": [asdict(each) for each in status.budgets],
        "positions": as_records(bid_table(status.positions, calendar).drop(columns="limit")),
        "awaiting": as_records(booked_table(status.awaiting, calendar)),
        "next_decision": calendar.iso_text(due),
        "next_stage": stage + 1,
        "next_date": str(date_of(day)),
    }


def status_text(summary: Summary) -> str:
    kind = "live" if summary["live"] else "on paper"
    title = f"Desk of '{summary['strategy']}' at {summary['now']}: {kind}, from {summary['first_day']}"
    following = f"Next decision: {summary['next_decision']}, stage {summary['next_stage']} for {summary['next_date']}"
    levels = [
        [name, f"{level['share']:.1%}", number(level["mwh"]), level["at"], level["measured_at"] or "never"]
        for name, level in summary["level"].items()
    ]
    budgets = [
        [each["name"], each["battery"] or "", number(each["used"]), number(each["allowed"]), each["unit"] or ""]
        for each in summary["budgets"]
    ]
    return paragraphs(
        *banners(summary),
        f"{printable(title)}\n{following}",
        table(["battery", "level", "MWh", "at", "last measured"], levels, "lrrll"),
        table(["budget", "battery", "used", "allowed", "unit"], budgets, "llrrl") if budgets else "",
        _orders_text("Positions", summary["positions"], summary["timezone"]),
        _orders_text("Orders that await a result", summary["awaiting"], summary["timezone"]),
    )


def _orders_text(title: str, records: Sequence[Summary], zone: str) -> str:
    if not records:
        return f"{title}: none"
    orders = pd.DataFrame(records[:_MOST_ROWS])
    times = {name: pd.to_datetime(orders[name], utc=True).dt.tz_convert(zone) for name in ("start", "end")}
    limits = {"limit": orders["limit"].astype(float)} if "limit" in orders else {}
    return f"{title}\n{bid_text(orders.assign(**times, **limits))}{_more(records)}"


def _more(rows: Sequence[object]) -> str:
    return f"\nand {len(rows) - _MOST_ROWS:,} more, which --json lists" if rows[_MOST_ROWS:] else ""


def record_text(summary: Summary) -> str:
    said = {
        "fills": "Fills",
        "manual": "of which manual trades",
        "withdrawn": "Fills withdrawn",
        "readings": "Meter readings",
        "repeated": "Known already",
    }
    counts = [f"{label}: {summary[key]:,}" for key, label in said.items() if summary[key]]
    outcome = f"Recorded as entry {summary['entry']}." if summary["entry"] else "Nothing new to record."
    return " ".join([outcome, *(f"{each[0].upper()}{each[1:]}." for each in counts)])


def reconciliation_summary(found: Reconciliation, spec: Spec) -> dict[str, Any]:
    calendar = Calendar.of(spec.settings.backtest)

    def amounts(periods: Flags) -> dict[str, Any]:
        planned = float(found.planned[periods].sum())
        gap = {part: round(float(by_period[periods].sum()), 6) + 0.0 for part, by_period in found.gap.items()}
        return {"planned": round(planned, 6), "realised": round(planned + sum(gap.values()), 6), "gap": gap}

    def of_day(day: int) -> dict[str, Any]:
        levels = dict(zip(spec.settings.batteries, found.level[found.day == day][-1].round(6).tolist(), strict=True))
        return {"date": str(date_of(day)), **amounts(found.day == day), "end_level_mwh": levels}

    whole = amounts(np.ones(len(found.day), dtype=bool))
    products = bid_table([each.product for each in found.differences], calendar).drop(columns="limit")
    differences = [
        product | {"filled_mw": each.filled, "published_price": each.published, "price": each.paid}
        for product, each in zip(as_records(products), found.differences, strict=True)
    ]
    return {
        "start": str(date_of(found.day[0])),
        "end": str(date_of(found.day[-1])),
        "currency": spec.settings.backtest.currency,
        **whole,
        "foresight": None if found.foresight is None else round(found.foresight, 6),
        "forecast_cost": None if found.foresight is None else round(found.foresight - whole["planned"], 6),
        "days": [of_day(day) for day in np.unique(found.day).tolist()],
        "differences": differences,
    }


def days_table(summary: Summary) -> pd.DataFrame:
    rows = [
        {"date": day["date"], "planned": day["planned"], **day["gap"], "realised": day["realised"]}
        for day in summary["days"]
    ]
    return pd.DataFrame(rows)


def reconciliation_text(summary: Summary) -> str:
    span = summary["start"] + (f" to {summary['end']}" if summary["end"] != summary["start"] else "")
    steps = [
        ["planned", number(summary["planned"])],
        *([f"  {PARTS[part]}", number(amount)] for part, amount in summary["gap"].items()),
        ["realised", number(summary["realised"])],
    ]
    days = days_table(summary)
    by_day = [[date, *map(number, amounts)] for date, *amounts in days.itertuples(index=False)]
    differences = [
        [
            each["start"][:16].replace("T", " "),
            *(each[key] for key in ("battery", "market", "side")),
            *(number(each[key], 3) for key in ("mw", "filled_mw")),
            *(number(each[key]) for key in ("published_price", "price")),
        ]
        for each in summary["differences"]
    ]
    header = ["start", "battery", "market", "side", "planned MW", "filled MW", "published", "price"]
    foresight = (
        f"Perfect foresight: {number(summary['foresight'])}. The forecast cost {number(summary['forecast_cost'])}."
    )
    return paragraphs(
        *banners(summary),
        printable(f"Reconciliation of '{summary['strategy']}' for {span}"),
        table(["", summary["currency"] or "money"], steps, "lr"),
        foresight if summary["foresight"] is not None else "",
        table(list(days.columns), by_day, "l" + "r" * (len(days.columns) - 1)) if by_day[1:] else "",
        table(header, differences[:_MOST_ROWS], "llllrrrr") + _more(differences) if differences else "",
    )
