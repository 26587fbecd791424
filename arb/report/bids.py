"""Orders to submit, as a table of products."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from arb.arrays.axis import Groups
from arb.arrays.field import BY_PERIOD, Frame
from arb.arrays.places import describe_cell
from arb.bidding.decision import Decision
from arb.clock.clock import Trace
from arb.clock.outcome import gave_way
from arb.dsl.inputs import KEEP_ENERGY, KEEP_RESERVES, SITE_ACCOUNT
from arb.dsl.times import HOUR
from arb.feeds.loading import FeedSet
from arb.journal.entries import Orders
from arb.report.text import number, table

COLUMNS = ["start", "end", "battery", "market", "side", "mw", "limit"]
_DUST = 1e-7  # relative to a battery's volumes: what the rounding of positions and levels leaves


def bid_table(orders: Sequence[Orders], frame: Frame, data: FeedSet) -> pd.DataFrame:
    """One row for each product. The site's volumes go period by period."""
    axis, zone, rows = frame.axis, data.timeline.calendar.zone, []
    for order in orders:
        _, market, side, _, of_site = order.ticket
        start = axis.time[order.elements]
        products = Groups.where_changes(start if of_site else data.feeds[market].product[axis.position[order.elements]])
        power = order.volume[products.first] * (1 if market in frame.labels["service"] else HOUR / axis.step)
        for product, battery in np.argwhere(power > _DUST * frame.scale.min()):
            first, last = products.first[product], products.last[product]
            account = SITE_ACCOUNT if of_site else frame.labels["battery"][battery]
            span = start[first], start[last] + axis.step
            rows.append((*span, account, market, side, power[product, battery], order.limit[first]))
    bids = pd.DataFrame(rows, columns=COLUMNS).astype({"start": "int64", "end": "int64", "mw": float, "limit": float})
    times = {n: pd.to_datetime(bids[n], unit="s", utc=True).dt.tz_convert(zone) for n in ("start", "end")}
    return bids.assign(**times, mw=bids["mw"].round(9)).sort_values("start", kind="stable", ignore_index=True)


def bid_warnings(decision: Decision, trace: Trace) -> Iterator[str]:
    """Where the plan behind the orders had to give way."""
    frame = trace.journal.frame
    failures = {
        KEEP_ENERGY: "some contracted energy can be neither delivered nor traded back",
        KEEP_RESERVES: "some reserve that is sold cannot be held",
    }
    for rule, periods in gave_way(trace.journal, decision.index).items():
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
