"""The page of a reconciliation."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.axis import Flags
from arb.desk.reconciliation import Reconciliation
from arb.feeds.calendar import Calendar
from arb.report.desk import PARTS, Summary
from arb.report.page.chart import COLOURS, NEUTRAL, Chart, Json, Style, axis, figure, money, named_axis, numbers
from arb.report.page.markup import render_page
from arb.report.text import number

_GAIN, _LOSS = COLOURS[2], COLOURS[5]
_MOST_DAYS = 62  # that get a chart of their periods: the latest


def reconciliation_page(summary: Summary, found: Reconciliation, calendar: Calendar) -> str:
    return render_page("reconciliation.html", dict(_charts(summary, found, calendar)), summary=summary, parts=PARTS)


def _charts(summary: Summary, found: Reconciliation, calendar: Calendar) -> Iterator[tuple[str, Chart]]:
    amounts, days = axis(money(summary["currency"])), summary["days"]
    yield "steps", Chart("From planned to realised", {"": _steps(summary, amounts)})
    if days[1:]:
        dates = [day["date"] for day in days]
        bars = [
            Style(key, n, False).bars(dates, [day[key] for day in days])
            for n, key in enumerate(("planned", "realised"))
        ]
        yield "days", Chart("By day", {"": figure(bars, named_axis("", dates), amounts)})
    by_day = zip(days, np.unique(found.day), strict=True)
    figures = {day["date"]: _power(found, found.day == own, calendar) for day, own in list(by_day)[-_MOST_DAYS:]}
    note = "Of all batteries. Discharging is above zero."
    yield "power", Chart("Power as planned and as delivered", figures, note, "Day" if days[1:] else "")


def _steps(summary: Summary, amounts: Json) -> Json:
    parts = np.array([*summary["gap"].values()])
    names = ["planned", *summary["gap"], "realised"]
    heights = [summary["planned"], *parts, summary["realised"]]
    bars = {
        "type": "bar",
        "x": names,
        "y": numbers(heights),
        "base": numbers([0, *(summary["planned"] + parts.cumsum() - parts), 0]),
        "text": [number(height, 0) for height in heights],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
        "marker": {"color": [NEUTRAL, *(_GAIN if part > 0 else _LOSS for part in parts), NEUTRAL]},
    }
    return figure([bars], named_axis("", names), amounts)


def _power(found: Reconciliation, periods: Flags, calendar: Calendar) -> Json:
    """A day on which the clock changes has a time twice, so the periods are counted."""
    times = [calendar.text(instant)[-5:] for instant in found.time[periods]]
    places, every = list(range(len(times))), max(len(times) // 8, 1)
    planned = Style("planned", 0, False).bars(places, -found.planned_mw[periods].sum(axis=1))
    delivered = Style("delivered", 1, False).bars(places, -found.delivered_mw[periods].sum(axis=1))
    clock = axis(calendar.zone, tickvals=places[::every], labelalias=dict(zip(map(str, places), times, strict=True)))
    return figure([planned, delivered], clock, axis("MW"))
