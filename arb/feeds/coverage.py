"""The delivery days that a backtest runs on, and what the data lacks in them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.document import Place
from arb.dsl.reads import feeds_in
from arb.dsl.spec import Spec
from arb.dsl.times import date_of, day_number, span_text
from arb.errors import DataError, Fault, SpecError
from arb.feeds.intervals import Gap
from arb.feeds.loading import FeedSet

_ONLY_EVENTS = "if it lists only events, name it in [series] and give the value at all other times as `otherwise`"


@dataclass(frozen=True)
class Coverage:
    days: Ints
    skipped: Ints
    gaps: tuple[tuple[str, Gap], ...]  # by feed, within the backtest's span


def needed_feeds(spec: Spec) -> dict[str, Place]:
    """Every price, and the series that rules read. A series that only feeds a forecast may have gaps."""
    read = {key for scope in spec.scopes if spec.series for key in feeds_in(scope, spec.settings)}
    return {name: place for name, (_, place) in spec.priced.items()} | {
        key: series.place for key, series in spec.series.items() if key in read
    }


def whole_days(data: FeedSet, key: str) -> tuple[int, int]:
    """The first and the last day that lie wholly within a feed's span."""
    timeline, (start, stop) = data.timeline, data.feeds[key].span
    first, beyond = np.searchsorted(timeline.day_offsets, start), np.searchsorted(timeline.day_offsets, stop, "right")
    return timeline.first_day + int(first), timeline.first_day + int(beyond) - 2


def cover(spec: Spec, data: FeedSet) -> Coverage:
    backtest, timeline, needed = spec.settings.backtest, data.timeline, needed_feeds(spec)
    spans = {key: whole_days(data, key) for key in needed}
    leading = spans.keys() if spec.flat.keys() == spec.priced.keys() else spec.priced.keys()
    first = day_number(backtest.start) if backtest.start else max(spans[key][0] for key in leading)
    last = day_number(backtest.end) if backtest.end else min(spans[key][1] for key in leading)
    faults = []
    for key, (since, until) in spans.items():
        if since > first or until < last or last < first:
            held = f"the whole days from {date_of(since)} to {date_of(until)}" if since <= until else "no whole day"
            asked = f", not {date_of(first)} to {date_of(last)}" if first <= last else ", which leaves no day to run"
            fix = "set start and end within what all files cover, or add data; check timezone and day_start too"
            fix += f"; {_ONLY_EVENTS}" if _may_list_events(data, key) else ""
            faults.append(needed[key].fault(f"{data.origins[key].label} covers {held}{asked}", fix))
    if faults:
        raise DataError(*faults)

    start, stop = timeline.start_of(first), timeline.start_of(last + 1)
    since, until = timeline.time[start], timeline.time[stop - 1] + timeline.step
    gaps = tuple((key, gap) for key in needed for gap in data.feeds[key].gaps if gap.start < until and gap.end > since)
    missing = np.any([np.isnan(data.feeds[key].value[start:stop]) for key in needed], axis=0)
    skipped = np.unique(timeline.day[start:stop][missing])
    days = np.setdiff1d(np.arange(first, last + 1), skipped)
    if len(skipped) and not (backtest.skip_gaps and len(days)):
        raise DataError(
            *_gap_faults(data, needed, gaps) or [Fault("no day has all its data", "add data", spec.document.name)]
        )
    return Coverage(days, skipped, gaps)


def _may_list_events(data: FeedSet, key: str) -> bool:
    origin, is_mostly_empty = data.origins[key], np.isnan(data.feeds[key].value).mean() > 0.5
    return bool(origin.uses) and (origin.are_events or origin.has_issue_times or is_mostly_empty)


def describe_gap(data: FeedSet, gap: Gap) -> str:
    calendar = data.timeline.calendar
    start, end = calendar.text(gap.start), calendar.text(gap.end)
    return f"{span_text(gap.end - gap.start)} from {start} to {end} ({calendar.zone})"


def _gap_faults(data: FeedSet, needed: dict[str, Place], gaps: tuple[tuple[str, Gap], ...]) -> list[Fault]:
    faults = []
    for key, place in needed.items():
        if unfilled := [gap for name, gap in gaps if name == key and not gap.filled]:
            longest = span_text(max(gap.end - gap.start for gap in unfilled))
            listed = "; ".join(describe_gap(data, gap) for gap in unfilled[:5])
            more = f"; and {len(unfilled) - 5} more" if unfilled[5:] else ""
            files = ", ".join(path for path, _ in data.origins[key].files[:3])
            fix = f'set max_gap = "{longest}" to fill, or skip_gaps = true in [backtest] to leave those days out'
            fix += f"; {_ONLY_EVENTS}" if _may_list_events(data, key) else ""
            faults.append(place.fault(f"{files} has a gap above max_gap: {listed}{more}", fix))
    return faults


def require_whole_products(spec: Spec, data: FeedSet, markets: set[str], edges: Ints) -> None:
    """`edges` are the positions at which windows start and end."""
    timeline = data.timeline
    edges = edges[edges < len(timeline)]

    def faults() -> Iterator[Fault]:
        for name in sorted(markets):
            if len(cut := edges[data.feeds[name].product[edges] != timeline.time[edges]]):
                start = timeline.calendar.text(data.feeds[name].product[cut[0]])
                message = f"the product that starts at {start} runs into the next delivery day"
                yield spec.priced[name][1].fault(
                    message, 'set [backtest] day_start to a product\'s start, like "D-1 23:00"'
                )

    if found := list(faults()):
        raise SpecError(*found)
