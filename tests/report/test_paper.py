"""Each kind of report, printed by Chromium and read back from the PDF, and on a phone."""

import os
import re
import shutil
import subprocess
from collections import Counter

import pytest
from support import spec_of, synthetic_prices

import arb

KINDS = ("plain", "portfolio", "billed", "financed", "swept", "reconciled")
PHONE = 360
MARGIN = 30  # points; the page asks for 34
WORD = re.compile(r'<word xMin="([-\d.]+)" yMin="[-\d.]+" xMax="([-\d.]+)"')
# What a reader sees on the screen, apart from a day's numbers, which are printed only if they were opened.
ON_SCREEN = """() => [...document.querySelectorAll(
    "main :is(.legend button, h1, h2, h3, .menu bdi, .xtitle, .ytitle, th .tag, th bdi, td:not(.long), thead th)"
)].filter(node => !node.closest(".optional, [hidden]")).map(node => node.textContent)"""
IN_VIEW = """table => {
    const box = table.closest(".scroll"), row = table.tBodies[0].rows[0];
    return [0, box.scrollWidth].every(left => {
        box.scrollLeft = left;
        const [frame, key, main] = [box, row.cells[0], row.querySelector(".main")].map(n => n?.getBoundingClientRect());
        return key.left >= frame.left - 1 && (!main || (main.left >= key.right - 1 && main.right <= frame.right + 1));
    });
}"""


def squeezed(text):
    return re.sub(r"\s", "", text)


def read_pdf(path, option):
    if not shutil.which("pdftotext"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no pdftotext on PATH")
    return subprocess.run(["pdftotext", option, path, "-"], capture_output=True, encoding="utf-8", check=True).stdout


@pytest.fixture
def report(request, kind, tmp_path):
    if kind == "reconciled":
        prices = {"da": synthetic_prices(12)["da"]}
        desk = arb.Desk(spec_of(prices, "online_da"), tmp_path / "desk.db", "online_da", prices=prices, threads=1)
        desk.bid(now="2024-01-10T09:00Z")
        desk.record(paper=True, now="2024-01-12T08:00Z")
        desk.reconcile("2024-01-11", now="2024-01-12T08:00Z", out=tmp_path / "out")
    else:
        request.getfixturevalue(kind).save(tmp_path / "out")
    return tmp_path / "out/report.html"


@pytest.mark.parametrize("kind", KINDS)
def test_every_legend_and_column_is_printed(report, visit, tmp_path):
    page = visit(report, width=1600)
    wanted = Counter(filter(None, map(squeezed, page.evaluate(ON_SCREEN))))
    width = page.locator(".plot .main-svg").first.bounding_box()["width"]
    assert page.locator(".legend button").count() >= 2
    for paper in ("A4", "Letter"):
        page.pdf(path=(path := tmp_path / f"{paper}.pdf"), format=paper)
        text, places = squeezed(read_pdf(path, "-raw")), read_pdf(path, "-bbox")
        assert [each for each, count in wanted.items() if text.count(each) < count] == []
        paper_width = float(re.search(r'<page width="([\d.]+)"', places)[1])
        lefts, rights = zip(*((float(left), float(right)) for left, right in WORD.findall(places)), strict=True)
        assert MARGIN < min(lefts) < 2 * MARGIN
        assert MARGIN < paper_width - max(rights) < 2.5 * MARGIN
    assert page.locator(".paper").count() == 0
    assert page.locator(".plot .main-svg").first.bounding_box()["width"] == width


@pytest.mark.parametrize("kind", KINDS)
def test_on_a_phone_each_table_keeps_its_key_and_main_result_in_view(report, visit):
    page = visit(report, PHONE)
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    tables = page.locator("table:not(.ranking, .words)").all()
    assert [table.inner_text()[:60] for table in tables if not table.evaluate(IN_VIEW)] == []
    assert page.locator("tbody .main").count() > 0
    page.locator(".sideways:visible").first.wait_for()


@pytest.mark.parametrize("kind", ["financed"])
def test_an_investment_s_first_screen_has_its_figures(report, financed, visit):
    page, figures = visit(report, PHONE), financed.summary["strategies"]["online_da"]["investment"]
    box = page.locator("#headline").bounding_box()
    assert box["y"] + box["height"] < 640
    shown = [text.replace("−", "-") for text in page.locator("#headline .amount").all_inner_texts()]
    npv, irr, low, cover = (figures[key] for key in ("npv", "irr", "npv_p90", "min_dscr"))
    assert shown == [f"{npv:,.0f}", f"{irr:.1%}", f"{low:,.0f}", f"{cover:.2f}"]
    levels = page.locator("#percentiles tbody tr").first.locator("td").all_inner_texts()
    assert [text.replace("−", "-") for text in levels] == [f"{figures[f'npv_p{n}']:,.0f}" for n in (90, 50, 10)]


@pytest.mark.parametrize("kind", ["swept"])
def test_a_sweep_leads_with_its_best_causal_case_and_hides_nothing(report, swept, visit):
    page, causal = visit(report, PHONE), swept.table[~swept.table["hindsight"]]
    assert "No case pays" in page.inner_text("#none-pays")
    assert page.locator("#cases .case").first.inner_text() == str(causal["case"][causal["npv"].idxmax()])
    assert "round_trip_efficiency = 1" in page.locator("#cases .setting").first.inner_text()
    menus = page.locator(".menu bdi")
    assert menus.last.inner_text() == "online_da, running_cost_per_mw_year = 1000"
    assert menus.evaluate_all("all => all.every(text => text.getBoundingClientRect().right < innerWidth)")
    page.click("#cases >> text=Show all 24 rows")
    assert page.locator("#cases .scroll").evaluate("box => box.scrollHeight <= box.clientHeight + 1")
