"""Orders to submit, as a table of products."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from arb.arrays.axis import Groups
from arb.arrays.field import BY_PERIOD, Frame
from arb.arrays.places import describe_cell
from arb.clock.bidding import Decision
from arb.clock.clock import Trace
from arb.dsl.inputs import KEEP_ENERGY, KEEP_RESERVES, SITE_ACCOUNT
from arb.dsl.times import HOUR
from arb.report.text import number, table
from arb.settlement.orders import Orders

COLUMNS = ["start", "end", "battery", "market", "side", "mw", "limit"]
_DUST = 1e-7  # relative to a battery's volumes: what the rounding of positions and levels leaves


def bid_table(orders: Sequence[Orders], frame: Frame, zone: str) -> pd.DataFrame:
    axis, rows = frame.axis, []
    for order in orders:
        products = Groups.where_changes(order.product)
        power = order.volume[products.first] * (1 if order.market in frame.labels["service"] else HOUR / axis.step)
        for product, battery in zip(*np.nonzero(power > _DUST * frame.scale.min()), strict=True):
            first, last = products.first[product], products.last[product]
            names = SITE_ACCOUNT if order.of_site else frame.labels["battery"][battery], order.market, order.side
            rows.append(
                (axis.time[first], axis.time[last] + axis.step, *names, power[product, battery], order.limit[first])
            )
    bids = pd.DataFrame(rows, columns=COLUMNS).astype({"start": "int64", "end": "int64", "mw": float, "limit": float})
    times = {n: pd.to_datetime(bids[n], unit="s", utc=True).dt.tz_convert(zone) for n in ("start", "end")}
    return bids.assign(**times, mw=bids["mw"].round(9)).sort_values("start", kind="stable", ignore_index=True)


def bid_warnings(decision: Decision, trace: Trace) -> Iterator[str]:
    """Where the plan behind the orders had to give way."""
    frame = trace.ledger.frame
    failures = {
        KEEP_ENERGY: "some contracted energy can be neither delivered nor traded back",
        KEEP_RESERVES: "some reserve that is sold cannot be held",
    }
    for rule, periods in trace.records[decision.index].waived.items():
        problem = failures.get(rule, f"the rule '{rule}' cannot be kept")
        when = describe_cell(frame, BY_PERIOD, periods.argmax())
        yield f"{problem}, first {when}; these orders come as near as they can"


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
        ["any" if np.isnan(limit) else number(limit) for limit in bids["limit"]],
    ]
    return table(
        ["product", "battery", "market", "side", "MW", "limit price"], list(zip(*columns, strict=True)), "llllrr"
    )
