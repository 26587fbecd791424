"""When the batteries ran, how deep they cycled, and how good the forecasts were."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from arb.arrays.axis import Floats, Ints
from arb.dsl.times import DAY, HOUR
from arb.report.page.chart import DIVERGING, NEUTRAL, Chart, Json, axis, figure, named_axis, numbers, plain
from arb.report.page.profit_charts import date_axis
from arb.report.page.run import Run

_FINEST_ROW = HOUR // 2
_MOST_COLUMNS = 9000  # of all strategies together
_MOST_FEATURES = 15
_HEATMAP: Json = {
    "type": "heatmap",
    "zmin": -100,
    "zmax": 100,
    "colorscale": DIVERGING,
    "hoverongaps": False,
    "colorbar": {
        "orientation": "h",
        "thickness": 8,
        "outlinewidth": 0,
        "len": 0.7,
        "tickvals": [-100, 0, 100],
        "ticktext": ["100% discharge", "idle", "100% charge"],
        "tickangle": 0,
    },
}


def trading_charts(run: Run) -> Iterator[tuple[str, Chart]]:
    charts = {
        "timing": _timing(run),
        "rainflow": _rainflow(run),
        "forecast_error": _forecast_errors(run),
        "importance": _importance(run),
    }
    return ((name, chart) for name, chart in charts.items() if chart.figures)


def net_energy(run: Run, strategy: str) -> Floats:
    """All batteries' energy by period. Where the spec removes that output, the contracts stand in."""
    if (net := run.by_period(strategy, "net")) is not None:
        return np.asarray(net.sum(axis=1))
    total = np.zeros(len(run.times))
    for side, sign in (("buy", 1), ("sell", -1)):
        for market in run.markets:
            if (volume := run.by_period(strategy, f"{side}_{market}")) is not None:
                total += sign * volume.sum(axis=1)
    return total


def clock_labels(seconds: Ints) -> list[str]:
    """From seconds since midnight."""
    return [f"{each // HOUR:02}:{each % HOUR // 60:02}" for each in seconds.tolist()]


def _timing(run: Run) -> Chart:
    step, count = run.step, len(run.calendar)
    seconds = max(step, _FINEST_ROW)
    days = next((n for n in (1, 7) if count / n <= min(750, _MOST_COLUMNS / len(run.styles))), 28)
    column_dates, day_start = run.calendar[::days], run.clock.min()
    row = (run.clock - day_start) // seconds
    column = (run.dates - run.dates[0]).days.to_numpy()[run.day] // days
    row_clock = day_start + seconds * np.arange(row.max() + 1)
    cell = row * len(column_dates) + column
    periods = np.bincount(cell, minlength=len(row_clock) * len(column_dates))
    full_power = run.power_mw * step / HOUR
    labels = clock_labels(row_clock % DAY)
    heatmap = _HEATMAP | {"x": column_dates.strftime("%Y-%m-%d").tolist(), "y": labels}
    heatmap |= _hover(column_dates, row_clock)
    y = axis(f"Time ({run.summary['timezone']})", type="category", showgrid=False, dtick=max(1, len(labels) // 8))
    figures = {}
    for name in run.styles:
        mean = np.bincount(cell, net_energy(run, name), len(periods)) / np.where(periods, periods, np.nan)
        shares = numbers(100 * mean.reshape(len(row_clock), -1) / full_power, 0)
        figures[name] = figure([heatmap | {"z": shares}], date_axis(run.calendar), y, hovermode="closest")
    means = [f"{days} days"] * (days > 1) + ["half an hour"] * (seconds > step)
    note = "Net power, as a share of rated power."
    note += f" Thinned: each cell is the mean over {' and '.join(means)}." if means else ""
    if any(run.by_period(name, "net") is None for name in run.styles):
        note += " Where the output net is removed, the net of the contracts is shown."
    menu = {name: style.label for name, style in run.styles.items()}
    return Chart("Charge and discharge times", figures, note, "Strategy", menu)


def _hover(delivery_days: pd.DatetimeIndex, row_clock: Ints) -> Json:
    """A delivery day that does not start at midnight spans two dates, and each cell then needs its own."""
    rest = "%{y}<br>%{z}% of rated power<extra></extra>"
    days_off = (row_clock // DAY).tolist()
    if not any(days_off):
        return {"hovertemplate": "%{x}, " + rest}
    shifted = {offset: delivery_days + pd.Timedelta(days=offset) for offset in set(days_off)}
    texts = {offset: [f"{date:%a} {date.day} {date:%b %Y}" for date in dates] for offset, dates in shifted.items()}
    return {"hovertemplate": "%{text}, " + rest, "text": [texts[offset] for offset in days_off]}


def _rainflow(run: Run) -> Chart:
    traces: dict[str, list[Json]] = {}
    for name, style in run.styles.items():
        for battery, figures in run.summary["strategies"][name]["batteries"].items():
            if "rainflow" in figures:
                counts = figures["rainflow"]["cycles_by_segment"]
                depths = [f"{100 * n / len(counts):.0f}–{100 * (n + 1) / len(counts):.0f}" for n in range(len(counts))]
                traces.setdefault(battery, []).append(style.bars(depths, counts, decimals=1))
    x, y = axis("Depth (% of capacity)", type="category"), axis("Cycles (count)")
    drawn = {battery: figure(bars, x, y) for battery, bars in traces.items()}
    return Chart("Cycles by depth", drawn, "A rainflow count of the final schedule.", "Battery")


def _forecast_errors(run: Run) -> Chart:
    figures, hour = {}, run.clock % DAY // HOUR
    for market in run.priced:
        traces = []
        for name, style in run.styles.items():
            forecast, price = (run.by_period(name, f"{kind}_{market}") for kind in ("forecast", "price"))
            if forecast is not None and price is not None:
                errors = pd.Series(np.abs(forecast - price)[:, 0]).groupby(hour).mean()
                traces.append(style.line(errors.index.tolist(), errors))
        if traces:
            y = axis(f"MAE ({run.price_unit(market)})", rangemode="tozero")
            figures[market] = figure(traces, axis(f"Hour ({run.summary['timezone']})", dtick=3, zeroline=False), y)
    note = "The mean absolute error of the last forecast that each strategy used. Equal forecasts lie on one line."
    return Chart("Forecast error by hour", figures, note, "Market")


def _importance(run: Run) -> Chart:
    figures = {}
    for name, forecast in run.summary["forecasts"].items():
        ranked = sorted(forecast["importance"].items(), key=lambda item: -item[1])
        shares, rest = dict(ranked[:_MOST_FEATURES]), ranked[_MOST_FEATURES:]
        if rest:
            shares[f"({len(rest)} more)"] = sum(share for _, share in rest)
        if shares:
            bars = {
                "type": "bar",
                "orientation": "h",
                "x": numbers([100 * share for share in shares.values()], 1),
                "y": [plain(feature) for feature in shares],
                "marker": {"color": NEUTRAL},
                "hovertemplate": "%{y}: %{x}%<extra></extra>",
            }
            y = named_axis("Feature", shares, autorange="reversed", dtick=1)
            figures[name] = figure([bars], axis("Importance (%)", showgrid=True), y, hovermode="closest")
    return Chart("Feature importance", figures, choice="Forecast")
