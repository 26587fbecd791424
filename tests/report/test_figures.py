"""The figures and the notebook display, against sums taken from the tables."""

import copy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, daily_profits, one_day, run, series, synthetic_prices

from arb.report.page import Run, run_figures, sweep_page


@pytest.fixture(scope="module")
def figures(plain):
    return plain.figures()


def trace(figure, name):
    [found] = [each for each in figure.data if each.name == name]
    return found


def test_profit_adds_up_in_every_figure(plain, figures):
    for name, strategy in plain.summary["strategies"].items():
        label = f"{name} (hindsight)" if strategy["hindsight"] else name
        totals = [sum(trace(figures[key], label).y) for key in ("monthly", "markets", "cash")]
        assert [trace(figures["cumulative"], label).y[-1], *totals] == pytest.approx([strategy["profit"]] * 4, abs=0.02)


def test_capture_by_weekday(plain, figures):
    profits = daily_profits(plain)
    sundays = profits[profits.index.day_name() == "Sunday"].sum()
    line = trace(figures["capture"], "online_da")
    assert (line.x[-1], line.y[-1]) == (
        "Sun",
        pytest.approx(100 * sundays["online_da"] / sundays["da_only"], abs=0.051),
    )


def test_forecast_error_by_local_hour(plain, figures):
    rows = plain.schedule.query("strategy == 'integrated_online'")
    evening = rows[rows["time"].dt.hour == 18]
    [line] = figures["forecast_error/id"].data
    assert line.y[18] == pytest.approx((evening["forecast_id"] - evening["price_id"]).abs().mean(), abs=0.0051)


def test_a_strategy_keeps_its_colour_and_every_axis_has_a_title(figures):
    by_strategy = [figure for name, figure in figures.items() if not name.startswith(("cashflow/", "tornado/"))]
    colours = {(t.name, t.marker.color) for figure in by_strategy for t in figure.data if t.name}
    assert len(colours) == len(dict(colours)) == len({colour for _, colour in colours}) == 4
    for figure in figures.values():
        assert figure.layout.xaxis.title.text and figure.layout.yaxis.title.text
        assert "synthetic" in figure.layout.title.text


@pytest.mark.parametrize("outputs", [{}, {"net": False}])
def test_timing_shows_when_the_battery_runs(outputs):
    results = run({"da": one_day(50, 10, 60, 90, 55)}, battery={"cycles_per_day": 1}, outputs=outputs)
    [heatmap] = results.figures()["timing/da_only"].data
    assert {time: row[0] for time, row in zip(heatmap.y, heatmap.z, strict=True) if row[0]} == {
        "01:00": 100,
        "03:00": -100,
    }


@pytest.mark.parametrize(
    ("day_start", "step", "cheapest", "hover"),
    [
        ("D-1 23:00", "1h", "2024-01-01 23:00", "Mon 1 Jan 2024, 23:00"),
        ("D-1 23:00", "4h", "2024-01-01 23:00", "Mon 1 Jan 2024, 23:00"),
        ("D 06:00", "1h", "2024-01-03 02:00", "Wed 3 Jan 2024, 02:00"),
    ],
)
def test_timing_gives_a_period_s_own_date(day_start, step, cheapest, hover):
    prices = series([50] * 80, step, start="2023-12-31 23:00")
    prices[cheapest] = 10
    backtest = {"day_start": day_start, "start": "2024-01-02", "end": "2024-01-02"}
    results = run({"da": prices}, backtest=backtest, battery={"duration_h": 4, "degradation_cost": 1})
    [heatmap] = results.figures()["timing/da_only"].data
    [row] = [row for row, shares in enumerate(heatmap.z) if shares[0] == 100]
    shown = heatmap.hovertemplate.replace("%{text}", heatmap.text[row][0]).replace("%{y}", heatmap.y[row])
    assert shown.startswith(hover)


def test_timing_of_a_long_run_is_thinned_and_says_so():
    figure = run({"da": synthetic_prices(770)["da"]}).figures()["timing/da_only"]
    assert np.shape(figure.data[0].z) == (24, 110)
    assert "mean over 7 days" in figure.layout.title.subtitle.text


def test_a_skipped_day_is_a_break_and_rainflow_is_drawn(portfolio):
    figures = portfolio.figures()
    line = figures["cumulative"].data[0]
    assert [day for day, value in zip(line.x, line.y, strict=True) if value is None] == ["2024-10-25"]
    counted = portfolio.summary["strategies"]["stacked"]["batteries"]["short"]["rainflow"]["cycles_by_segment"]
    assert list(figures["rainflow/short"].data[0].y) == counted


def test_a_site_s_generation_is_a_source_of_its_own(portfolio):
    figures, generation = portfolio.figures(), portfolio.summary["strategies"]["stacked"]["cash"]["generation"]
    [bars] = figures["markets"].data
    assert dict(zip(bars.x, bars.y, strict=True))["(generation)"] == pytest.approx(generation, abs=0.01)
    [rate] = trace(figures["stack/stacked (hindsight)"], "(generation)").y
    assert rate == pytest.approx(generation * 365 / 5 / 3000, abs=0.01)


def test_importance_is_ranked_and_loses_no_share(plain):
    summary = copy.deepcopy(plain.summary)
    summary["forecasts"]["id_forecast"]["importance"] = {f"f{n}": n / 210 for n in range(1, 21)}
    [bars] = run_figures(Run(summary, plain.daily, plain.schedule, plain.orders))["importance/id_forecast"].data
    assert (bars.y[0], bars.y[-1], sum(bars.x)) == ("f20", "(5 more)", pytest.approx(100, abs=0.5))


def test_the_notebook_display_is_a_small_table(plain):
    html = plain._repr_html_()
    assert len(html) < 15_000 and "<script" not in html
    assert "synthetic" in html and "Net present value" in html
    assert f"{plain.summary['strategies']['da_only']['profit']:,.0f}" in html
    assert '<bdi>da_only</bdi></span> <span class="tag hindsight">' in html


def test_a_sweep_in_which_every_case_failed():
    table = pd.DataFrame(
        {"case": 1, "a": [1], "strategy": "s", "profit": None, "hindsight": None, "error": "infeasible"}
    )
    assert "Every case failed" in sweep_page(
        {"currency": None, "synthetic": False, "assumptions": [], "keys": ["a"]}, table
    )


def test_a_run_that_is_only_printed_loads_no_page_and_builds_no_table():
    script = """
import sys, support
results = support.run(support.synthetic_prices(1))
repr(results)
print(sorted({"plotly", "arb.report.page"} & set(sys.modules) | {"daily", "schedule"} & set(vars(results))))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "tests", capture_output=True, text=True, check=True
    )
    assert done.stdout == "[]\n"
