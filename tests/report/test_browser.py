"""The report in headless Chromium, against the CSV files beside it."""

import csv

import pandas as pd
import pytest
from support import one_day, run, synthetic_prices

from arb.report.page import explorer, sweep_page

SCRIPT = '</script><script>alert("x")</script>'
IMAGE = "<img src=x onerror=alert(1)>"
MARKUP = "<b>%{y}</b> $a$ &amp; {{ 7*7 }}"
PHONE = 360


def saved(results, folder):
    results.save(folder)
    return folder / "report.html"


def rows_of(path, **wanted):
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(rows, name):
    return [float(row[name]) for row in rows]


def shown(text):
    return float(text.replace(",", "").replace("−", "-"))


def settle(page):
    page.evaluate("drawing")


def pick(page, date, strategy=None, battery=None):
    if strategy:
        page.select_option("#day-strategy", label=strategy)
    if battery:
        page.select_option("#day-battery", label=battery)
    page.fill("#day-date", date)
    settle(page)


def drawn(page, holder):
    """Each trace that is on screen, by its name. A step is given by its periods, without its two ends."""
    traces = page.locator(f"{holder} .plot").evaluate_all("plots => plots.flatMap(plot => plot.data ?? [])")
    for trace in traces:
        if trace.get("line", {}).get("shape") == "hvh":
            trace["x"], trace["y"] = trace["x"][1:-1], trace["y"][1:-1]
    return {trace.get("name"): trace for trace in traces}


def starts(periods):
    return [period.partition("–")[0] for period in periods]


def span(page, selector):
    """From where to where the first of these is drawn across its panel, in hours, as the axis's ticks tell."""
    box = "node => { const { left, right } = node.getBoundingClientRect(); return [left, right] }"
    two, four = (sum(page.locator("#day-panels .xtick text").nth(n).evaluate(box)) / 2 for n in (1, 2))
    return [2 + 2 * (x - two) / (four - two) for x in page.locator(f"#day-panels {selector}").first.evaluate(box)]


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_picking_a_day_shows_its_numbers(plain, visit, tmp_path):
    page = visit(saved(plain, tmp_path))
    ranked = sorted(plain.summary["strategies"].items(), key=lambda item: (item[1]["hindsight"], -item[1]["profit"]))
    for row, (name, figures) in zip(page.locator(".ranking tbody tr").all(), ranked, strict=True):
        assert row.locator("bdi").inner_text() == name
        assert shown(row.locator("td b").inner_text()) == round(figures["profit"])
        assert row.locator(".tag").inner_text() == ("hindsight" if figures["hindsight"] else "causal")
    assert "synthetic" in page.inner_text("header")
    assert f"{abs(ranked[-1][1]['investment']['npv']):,.0f}" in page.inner_text("#investment")
    assert page.locator("[data-chart]").count() == page.locator("[data-chart] .cartesianlayer").count() == 10

    for date, periods in (("2024-03-05", 48), ("2024-03-31", 46), ("2024-04-04", 48)):
        pick(page, date, "integrated (hindsight)")
        [day] = rows_of(tmp_path / "daily.csv", date=date, strategy="integrated")
        rows = rows_of(tmp_path / "schedule.csv", date=date, strategy="integrated")
        traces = drawn(page, "#day-panels")
        assert shown(page.inner_text("#day-profit")) == pytest.approx(float(day["profit"]), abs=0.0051)
        assert page.inner_text("#day-totals .tag") == "hindsight"
        assert starts(traces["id"]["x"]) == [row["time"][11:16] for row in rows]
        assert len(rows) == page.locator("#day-table tbody tr").count() == periods
        for name, key, sign in (
            ("id", "price_id", 1),
            ("id buy", "buy_id", 1),
            ("id sell", "sell_id", -1),
            ("da buy, clawed back", "clawed_buy_da", 1),
            ("net", "net", 1),
            ("at each period's end", "soc", 1),
        ):
            values = traces[name]["y"] if name in traces else [0] * periods
            assert [sign * value for value in values] == pytest.approx(column(rows, key), abs=1e-3)
        assert traces["integrated (hindsight)"]["y"][-1] == pytest.approx(float(day["profit"]), abs=0.03)

    assert span(page, ".js-line") == pytest.approx([0, 24], abs=0.05)
    assert span(page, ".barlayer .point:nth-child(35)") == pytest.approx([17, 17.5], abs=0.05)

    page.click("#day-worst")
    worst = plain.summary["strategies"]["integrated"]["worst_day"]["date"]
    page.wait_for_selector(f"#explorer[data-day='{worst}']")

    pick(page, "2024-04-03", next(o for o in page.locator("#day-strategy option").all_inner_texts() if "_online" in o))
    traces = drawn(page, "#day-panels")
    rows = rows_of(tmp_path / "schedule.csv", date="2024-04-03", strategy="integrated_online")
    assert traces["id forecast"]["y"] == pytest.approx(column(rows, "forecast_id"), abs=1e-3)
    orders = rows_of(tmp_path / "orders.csv", strategy="integrated_online", market="da")
    expected = {
        (o["time"][11:16], float(o["limit"]), o["side"] == "sell", o["cleared"] != "0")
        for o in orders
        if o["time"].startswith("2024-04-03")
    }
    marks = {name: trace for name, trace in traces.items() if trace.get("mode") == "markers"}
    assert expected
    assert expected == {
        (x, y, "offer" in name, "not" not in name)
        for name, t in marks.items()
        for x, y in zip(starts(t["x"]), t["y"], strict=True)
    }


def test_a_portfolio_on_a_phone(portfolio, visit, tmp_path):
    page = visit(saved(portfolio, tmp_path), PHONE)
    assert fits(page)
    assert "its days are skipped" in page.inner_text("#gaps")
    assert "(site)" in page.inner_text("#batteries")

    pick(page, "2024-10-27")
    days = rows_of(tmp_path / "daily.csv", date="2024-10-27")
    assert shown(page.inner_text("#day-profit")) == pytest.approx(sum(column(days, "profit")), abs=0.0051)
    times = starts(drawn(page, "#day-panels")["net"]["x"])
    assert len(set(times)) == 50
    assert times[3:9] == ["01:30", "02:00 +02:00", "02:30 +02:00", "02:00 +01:00", "02:30 +01:00", "03:00"]

    for day in days:
        pick(page, "2024-10-27", battery=day["battery"])
        assert shown(page.inner_text("#day-profit")) == pytest.approx(float(day["profit"]), abs=0.0051)
    pick(page, "2024-10-27", battery="All together")
    rows = rows_of(tmp_path / "schedule.csv", date="2024-10-27", battery="(site)")
    assert drawn(page, "#day-panels")["grid import"]["y"] == pytest.approx(column(rows, "grid"), abs=1e-3)
    pick(page, "2024-10-27", battery="long")
    rows = rows_of(tmp_path / "schedule.csv", date="2024-10-27", battery="long")
    assert drawn(page, "#day-panels")["fcr"]["y"] == pytest.approx(column(rows, "reserve_fcr"), abs=1e-3)

    pick(page, "2024-10-25")
    assert "skipped" in page.inner_text("#day-message")
    assert not page.is_visible("#day-totals") and not page.is_visible("#day-panels")
    page.click("#day-after")
    settle(page)
    assert page.input_value("#day-date") == "2024-10-26"
    assert page.is_visible("#day-panels")


def test_names_stay_text_on_a_one_day_page_without_outputs(visit, tmp_path):
    strategy = {"description": IMAGE, "stages": [{"trade": [MARKUP]}]}
    results = run(
        {MARKUP: synthetic_prices(1)["da"]},
        {SCRIPT: strategy, "x" * 200: strategy},
        batteries={IMAGE: {"power_mw": 1, "duration_h": 1}, "__proto__": {"power_mw": 1, "duration_h": 2}},
        backtest={"currency": "<i>"},
        cash={"constructor": "-0.1 * actual_charge"},
        outputs={"soc": False, "net": False, "cycles": False},
    )
    page = visit(saved(results, tmp_path), PHONE)
    assert fits(page)
    assert page.locator("main img, main script").count() == 0
    assert page.locator(".ranking bdi").first.inner_text() == SCRIPT
    assert page.locator(".ranking tbody th small").first.inner_text() == IMAGE
    assert page.locator("[data-chart=cumulative] .legend button").first.inner_text() == f"{SCRIPT} (hindsight)"
    assert page.locator("[data-chart=markets] .xtick text").first.text_content() == MARKUP[:23] + "…"
    assert page.locator("[data-chart=cash] .xtick text").all_text_contents() == ["trading", "constructor"]
    assert page.locator("[data-chart=cash] .ytitle").text_content() == "Profit (<i>)"
    assert page.locator("#day-battery option").all_inner_texts() == ["All together", IMAGE, "__proto__"]
    assert page.locator("#day-panels .legend button").first.inner_text() == MARKUP
    assert "State of charge" not in page.inner_text("#day-panels")
    page.locator("#day-panels .plot").nth(1).hover()
    assert f"{MARKUP} buy" in page.locator("#day-panels .hoverlayer .legendtext").first.text_content()


def test_a_thinned_page_says_so_and_keeps_every_total(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, "BUDGET", 0)
    page = visit(saved(run(synthetic_prices(40), battery={"power_mw": 0.0007}), tmp_path))
    assert "the periods of 8 of the 40 days" in page.inner_text("#explorer")
    assert max(drawn(page, "#day-panels")["net"]["y"]) == 0.00035  # a small battery is not rounded away
    pick(page, "2024-01-03")
    [day] = rows_of(tmp_path / "daily.csv", date="2024-01-03")
    assert shown(page.inner_text("#day-profit")) == pytest.approx(float(day["profit"]), abs=0.0051)
    assert "schedule.csv" in page.inner_text("#day-message")
    assert not page.is_visible("#day-panels")


def test_a_sweep_is_drawn_along_each_key(visit, tmp_path):
    rows = [
        {"hours": hours, "kind": kind, "strategy": name, "profit": hours * worth * share, "hindsight": name == IMAGE}
        for hours in (4, 1, 2)
        for kind, worth in (("flat", 100), (SCRIPT, 300))
        for name, share in ((IMAGE, 1), ("timed", 0.5))
    ]
    table = pd.DataFrame(rows).assign(
        case=lambda t: t.index // 2 + 1, profit_per_mw_year=1.0, cycles=2.0, capture_rate=None, error=""
    )
    table.loc[9, ["profit", "profit_per_mw_year", "error"]] = None, None, f"infeasible {IMAGE}"
    index = {"format": 1, "currency": None, "synthetic": True, "assumptions": [IMAGE], "keys": ["hours", "kind"]}
    (tmp_path / "sweep.html").write_text(sweep_page(index, table), encoding="utf-8")

    page = visit(tmp_path / "sweep.html", PHONE)
    assert fits(page)
    assert "synthetic" in page.inner_text("header")
    assert [shown(text) for text in page.locator(".amount").all_inner_texts()] == [600, 1200]
    assert f"infeasible {IMAGE}" in page.inner_text("#failures")
    first = "[data-chart=sweep-0]"
    assert page.locator(f"{first} .legend button").all_inner_texts() == [f"{IMAGE} (hindsight)", "timed"]
    assert (drawn(page, first)["timed"]["x"], drawn(page, first)["timed"]["y"]) == ([1, 2, 4], [150, 300, 600])
    page.select_option(f"{first} select", label="kind = flat")
    assert drawn(page, first)["timed"]["y"] == [50, None, 200]
    assert drawn(page, "[data-chart=sweep-4]")[None]["z"] == [[50, None, 200], [150, 300, 600]]  # the causal one


def test_periods_of_the_evening_before_show_their_own_date(visit, tmp_path):
    backtest = {"day_start": "D-1 22:00", "start": "2024-01-02", "end": "2024-01-02"}
    page = visit(saved(run(synthetic_prices(3), backtest=backtest), tmp_path))
    area = page.locator("[data-chart=timing] .nsewdrag")
    size = area.bounding_box()
    for row, shown in enumerate(["Mon 1 Jan 2024, 22:00", "Mon 1 Jan 2024, 23:00", "Tue 2 Jan 2024, 00:00"]):
        area.hover(position={"x": size["width"] / 2, "y": size["height"] * (1 - (2 * row + 0.5) / 48)}, force=True)
        page.locator("[data-chart=timing] .hovertext", has_text=shown).wait_for(timeout=10_000)
    times = page.locator("#day-table td:first-child").all_text_contents()
    assert times[2:6] == ["2024-01-01 23:00", "2024-01-01 23:30", "00:00", "00:30"]


def test_the_page_opens_on_the_best_causal_strategy_and_its_address_keeps_the_day(plain, visit, tmp_path):
    page, strategies = visit(saved(plain, tmp_path)), plain.summary["strategies"]
    best = max((name for name, s in strategies.items() if not s["hindsight"]), key=lambda n: strategies[n]["profit"])
    assert page.locator("#explorer .menu bdi").first.inner_text() == best
    assert page.inner_text("[data-chart=timing] .menu bdi") == best
    assert "integrated (hindsight)" in page.locator("[data-chart=timing] option").all_inner_texts()

    worst = strategies["integrated"]["worst_day"]
    page.locator(".ranking tr", has=page.get_by_text("integrated", exact=True)).locator("a").click()
    page.wait_for_selector(f"#explorer[data-day='{worst['date']}']")
    assert shown(page.inner_text("#day-profit")) == pytest.approx(worst["profit"], abs=0.0051)

    pick(page, "2024-03-07", "da_only (hindsight)")
    assert page.url.endswith("#day=2024-03-07&strategy=da_only")
    page.reload()
    page.wait_for_selector("body[data-ready]")
    [day] = rows_of(tmp_path / "daily.csv", date="2024-03-07", strategy="da_only")
    assert shown(page.inner_text("#day-profit")) == pytest.approx(float(day["profit"]), abs=0.0051)
    assert 0 <= page.locator("#explorer").bounding_box()["y"] < 100


def test_upward_and_downward_reserves_stand_on_their_own_sides(visit, tmp_path):
    directions = {"low": "up", "high": "down", "even": "both"}
    results = run(
        {"da": one_day(50)} | {name: one_day(9 if name == "even" else 1) for name in directions},
        {"sold": {"stages": [{"trade": ["da", *directions]}]}},
        battery={"soc_start": 0.5},
        reserves={name: {"direction": way, "energy_h": 0.1, "max_mw": 0.6} for name, way in directions.items()},
    )
    traces = drawn(visit(saved(results, tmp_path)), "#day-panels")
    first = {name: trace["y"][0] for name, trace in traces.items() if trace["type"] == "bar"}
    assert first == {"low": 0.4, "high": -0.4, "even up": 0.6, "even down": -0.6}
