"""Measures report.html on synthetic prices: its size, the time to build it, and the time to open it in Chromium.

Opening is set beside a page that holds only plotly and one line of three points.

Usage: python benchmarks/report.py [DAYS [STEP_MINUTES [STRATEGIES]]]
"""

import shutil
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright
from plotly.offline import get_plotlyjs
from synthetic import FIRST_DAY, write_prices

import arb
from arb.report.results import report_of

STRATEGIES = [
    *("da_only", "id_only", "integrated", "simultaneous", "sequential", "online_da", "online_id"),
    *("sequential_online_id", "integrated_online", "integrated_online_da", "on_means"),
]
ON_MEANS = {
    "benchmark": "sequential",
    "stages": [{"trade": [market], "prices": {market: f"{market}_mean"}} for market in ("da", "id")],
}
HISTORY_DAYS = 14
REPEATS = 5
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]
FIRST_PAINT = """new Promise((done) => new PerformanceObserver((paints) => done(paints.getEntries().at(-1).startTime))
    .observe({type: "paint", buffered: true}))"""
BARE_PAGE = """<!doctype html><meta charset="utf-8"><p>plotly</p><div id="plot"></div><script>{}</script>
<script>Plotly.newPlot("plot", [{{y: [1, 3, 2]}}])
    .then(() => document.body.dataset.ready = performance.now())</script>"""


def backtest(folder, days, step_minutes, strategies):
    write_prices(folder, HISTORY_DAYS + days, step_minutes)
    spec = tomllib.loads((Path(__file__).parent / "specs" / "synthetic.toml").read_text())
    spec["backtest"] |= {"start": FIRST_DAY.replace(day=1 + HISTORY_DAYS), "strategies": STRATEGIES[:strategies]}
    spec["forecasts"] = {"id_forecast": {"market": "id", "method": "mean", "days": 10}}
    return arb.run(spec | {"strategies": {"on_means": ON_MEANS}}, data_dir=folder)


def opening(browser, path):
    """Seconds until the first paint and until every chart is drawn, and those that the page's thread worked."""
    with browser.new_context() as context:
        page = context.new_page()
        tools = context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.goto(path.as_uri())
        drawn = float(page.wait_for_selector("body[data-ready]").get_attribute("data-ready"))
        painted = page.evaluate(FIRST_PAINT)
        metrics = {metric["name"]: metric["value"] for metric in tools.send("Performance.getMetrics")["metrics"]}
        return painted / 1000, drawn / 1000, metrics["TaskDuration"]


def main(days=730, step_minutes=30, strategies=11):
    executable = shutil.which("chromium") or sys.exit("there is no chromium on PATH")
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        report, bare = Path(name, "report.html"), Path(name, "bare.html")
        started = time.process_time()
        results = backtest(Path(name), days, step_minutes, strategies)
        rows = sum(map(len, (results.daily, results.schedule, results.orders)))
        solved = time.process_time()
        report.write_bytes(report_of(results))
        built = time.process_time() - solved
        print(f"{len(results.summary['strategies'])} strategies, {days} days, {step_minutes} min steps, {rows:,} rows")
        print(f"Built in {built:.1f} s of processor time, {built / (solved - started):.1%} of the backtest's.\n")

        bare.write_text(BARE_PAGE.format(get_plotlyjs()), encoding="utf-8")
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)
        rounds = [[opening(browser, path) for path in (bare, report)] for _ in range(REPEATS)]
        medians = [[median(times) for times in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True)]
        print("| Page | MB | First paint, s | All drawn, s | Ratio | Thread's work, s |\n|---|---|---|---|---|---|")
        for path, (painted, drawn, work) in zip((bare, report), medians, strict=True):
            size, ratio = path.stat().st_size / 1e6, drawn / medians[0][1]
            print(f"| {path.name} | {size:.1f} | {painted:.2f} | {drawn:.2f} | {ratio:.1f} | {work:.2f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
