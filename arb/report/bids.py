"""Orders to submit, as a table of products."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from arb.bidding.products import Order
from arb.dsl.spec import Spec
from arb.dsl.times import date_of
from arb.errors import Caveat
from arb.feeds.calendar import Calendar
from arb.report.caveats import stored
from arb.report.text import number, table

COLUMNS = ["start", "end", "battery", "market", "side", "mw", "limit"]
_UNSOUND = ("rule_broken", "gate_closed")


def bid_table(orders: Sequence[Order], calendar: Calendar) -> pd.DataFrame:
    bids = pd.DataFrame([[getattr(order, name) for name in COLUMNS] for order in orders], columns=COLUMNS)
    bids = bids.astype({"start": "int64", "end": "int64", "mw": float, "limit": float})
    times = {n: pd.to_datetime(bids[n], unit="s", utc=True).dt.tz_convert(calendar.zone) for n in ("start", "end")}
    return bids.assign(**times, mw=bids["mw"].round(9))


def about_decision(spec: Spec, day: int | None, stage: int | None, instant: int | None) -> dict[str, Any]:
    """Without a stage, there was nothing to decide."""
    return {
        "strategy": spec.listed[0],
        "date": None if day is None else str(date_of(day)),
        "stage": None if stage is None else stage + 1,
        "decided": None if instant is None else Calendar.of(spec.settings.backtest).iso_text(instant),
        "synthetic": spec.is_synthetic,
        **({"notices": spec.notices} if spec.notices else {}),
    }


def verdict(warnings: Sequence[Caveat]) -> Mapping[str, Any]:
    """What a script needs in order to tell whether to send the orders."""
    broken = [each.subject for each in warnings if each.kind == "rule_broken"]
    is_sound = not any(each.kind in _UNSOUND for each in warnings)
    return {"sound": is_sound, "broken_rules": list(dict.fromkeys(broken)), **stored(warnings)}


def as_records(bids: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON. A limit of None takes any price."""

    def plain(value: object) -> object:
        if isinstance(value, pd.Timestamp):
            return value.isoformat()
        return None if isinstance(value, float) and np.isnan(value) else value

    return [{str(name): plain(value) for name, value in row.items()} for row in bids.to_dict("records")]


def bid_text(bids: pd.DataFrame) -> str:
    if bids.empty:
        return "No orders."
    columns = [
        [
            f"{start:%Y-%m-%d %H:%M}{f' {start:%Z}' * (start.tzname() != end.tzname())}-{end:%H:%M %Z}"
            for start, end in zip(bids["start"], bids["end"], strict=True)
        ],
        *(list(bids[name]) for name in ("battery", "market", "side")),
        [number(power, 3) for power in bids["mw"]],
    ]
    header, align = ["product", "battery", "market", "side", "MW"], "llllr"
    if "limit" in bids:
        limits = ["any" if np.isnan(limit) else number(limit) for limit in bids["limit"]]
        header, columns, align = [*header, "limit price"], [*columns, limits], f"{align}r"
    if "id" in bids:
        header, columns, align = [*header, "id"], [*columns, list(bids["id"])], f"{align}l"
    return table(header, list(zip(*columns, strict=True)), align)
