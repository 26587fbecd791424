"""When the profit was made, and where it came from."""

from collections.abc import Iterator, Mapping

import pandas as pd

from arb.report.page.chart import Chart, Json, axis, figure, named_axis, plain
from arb.report.page.run import Run

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
NO_MARKET = "(other)"
_MOST_BARS = 60
_MOST_MARKERS = 40
_DAY_MS = 86_400_000


def profit_charts(run: Run) -> Iterator[tuple[str, Chart]]:
    yield "cumulative", _cumulative(run)
    yield "monthly", _monthly(run)
    markets = by_market(run)
    note = f"{NO_MARKET} is the batteries' money that belongs to no one market, such as degradation." * (
        NO_MARKET in markets.index
    )
    yield "markets", Chart("Profit by market", {"": _parts(run, "Market", markets)}, note)
    yield "cash", Chart("Profit by cash term", {"": _parts(run, "Cash term", by_cash_term(run))})
    yield from _weekdays(run)


def by_cash_term(run: Run) -> pd.DataFrame:
    """By term and strategy."""
    return _table({name: run.summary["strategies"][name]["cash"] for name in run.styles})


def by_market(run: Run) -> pd.DataFrame:
    """By source and strategy: the markets, the site's own terms, and the rest. They add up to the profit."""
    named = {
        name: run.summary["strategies"][name]["markets"] | run.site_cash(name).sum().to_dict() for name in run.styles
    }
    rests = {name: run.summary["strategies"][name]["profit"] - sum(parts.values()) for name, parts in named.items()}
    return _table({name: parts | {NO_MARKET: rests[name] + parts.get(NO_MARKET, 0)} for name, parts in named.items()})


def _table(amounts: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(amounts, dtype=float).fillna(0)
    return table[(table.round(2) != 0).any(axis=1)]


def date_axis(dates: pd.DatetimeIndex) -> Json:
    """Plotly would put hours between a few days."""
    ticks = {"dtick": _DAY_MS * (1 + len(dates) // 5), "tickformat": "%-d %b"} if len(dates) < 8 else {}
    return axis("Delivery day", type="date", hoverformat="%a %-d %b %Y", **ticks)


def _cumulative(run: Run) -> Chart:
    running = run.profits.cumsum().reindex(run.calendar)
    days = run.calendar.strftime("%Y-%m-%d").tolist()
    traces = [style.line(days, running[name], markers=len(days) < 8) for name, style in run.styles.items()]
    drawn = figure(traces, date_axis(run.calendar), axis(f"Profit ({run.money})", rangemode="tozero"))
    return Chart("Cumulative profit", {"": drawn}, "Lines break at skipped days." * bool(run.summary["skipped_days"]))


def _monthly(run: Run) -> Chart:
    profits = run.profits.resample("MS").sum(min_count=1)
    months = pd.DatetimeIndex(profits.index)
    if profits.size <= _MOST_BARS and len(months) <= 12:
        names = months.strftime("%b %Y").tolist()
        traces = [style.bars(names, profits[name]) for name, style in run.styles.items()]
        x = axis("Month", type="category")
    else:
        starts, markers = months.strftime("%Y-%m-%d").tolist(), len(months) <= _MOST_MARKERS
        traces = [style.line(starts, profits[name], markers=markers) for name, style in run.styles.items()]
        x = axis("Month", type="date", hoverformat="%B %Y", **({"dtick": "M1"} if len(months) <= 12 else {}))
    whole = len(run.dates) == sum(months.days_in_month)
    drawn = figure(traces, x, axis(f"Profit ({run.money})", rangemode="tozero"))
    return Chart("Monthly profit", {"": drawn}, "" if whole else "A month counts only the days that were run.")


def _parts(run: Run, kind: str, table: pd.DataFrame) -> Json:
    traces = [style.bars([plain(part) for part in table.index], table[name]) for name, style in run.styles.items()]
    return figure(traces, named_axis(kind, table.index), axis(f"Profit ({run.money})"))


def _weekdays(run: Run) -> Iterator[tuple[str, Chart]]:
    means = run.profits.groupby(run.dates.day_of_week).mean()
    names, x = [WEEKDAYS[day] for day in means.index], axis("Weekday", type="category")
    traces = [style.line(names, means[name]) for name, style in run.styles.items()]
    drawn = figure(traces, x, axis(f"Mean profit ({run.money}/day)", rangemode="tozero"))
    yield "weekday", Chart("Profit by weekday", {"": drawn})
    captures = [
        style.line(names, 100 * means[name] / means[benchmark].where(means[benchmark] > 0), decimals=1)
        for name, style in run.styles.items()
        if (benchmark := run.summary["strategies"][name]["benchmark"])
    ]
    if captures:
        drawn = figure(captures, x, axis("Capture rate (%)", rangemode="tozero"))
        yield "capture", Chart("Capture by weekday", {"": drawn}, "Each strategy's profit over its benchmark's.")
