import os
import shutil

import numpy as np
import pytest
from support import run, spec_of, synthetic_prices

import arb

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def plain():
    """Forty days in London with the 23-hour day, a clawback, a forecast and limit orders."""
    prices = synthetic_prices(52, start="2024-02-18", zone="Europe/London")
    return run(
        prices,
        ["da_only", "integrated", "online_da", "integrated_online"],
        battery={"power_mw": 50, "cycles_per_day": 2, "degradation_cost": 2},
        backtest={"timezone": "Europe/London", "start": "2024-03-01", "currency": "GBP"},
        markets={"da": {"synthetic": True}},
        forecasts={"id_forecast": {"market": "id", "method": "mean", "days": 5}},
        investment={"cost_per_mw": 100_000, "life_years": 10, "discount_rate": 0.05},
    )


@pytest.fixture(scope="session")
def portfolio():
    """Two batteries and a site, with a reserve, imbalance, depth costs, a skipped day and the 25-hour day."""
    prices = synthetic_prices(6, start="2024-10-24", zone="Europe/Berlin")
    prices["id"].loc["2024-10-25 06:00":"2024-10-25 12:00"] = np.nan
    return run(
        prices | {"fcr": prices["da"] / 8, "imbalance": prices["da"] * 1.2},
        {"stacked": {"stages": [{"trade": ["da", "fcr"]}, {"trade": ["id"]}]}},
        backtest={"timezone": "Europe/Berlin", "skip_gaps": True},
        batteries={
            "short": {"power_mw": 2, "duration_h": 1, "depth_cost": [1, 4, 9]},
            "long": {"power_mw": 1, "duration_h": 4},
        },
        reserves={"fcr": {"direction": "up", "energy_h": 0.5}},
        imbalance={},
        site={"grid_limit_mw": 2.5, "generation": 0.5},
    )


@pytest.fixture(scope="session")
def billed():
    """A site with a tariff, whose many cash terms make wide tables."""
    bands = {f"band_{n}": {"where": f"hour == {n}", "import_price": 20 * n} for n in range(1, 7)}
    tariff = {"import_price": 50, "standing_per_day": 9, "time_of_use": bands}
    return run({"da": synthetic_prices(2)["da"]}, site={"load": 2}, tariff=tariff)


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


def _lent(prices):
    """A spec with a causal strategy, and an investment that has every figure."""
    terms = {"cost_per_mw": 200_000, "life_years": 25, "discount_rate": 0.05, "tax_rate": 0.2, "resamples": 50}
    terms["debt"] = {"share": 0.5, "interest_rate": 0.05, "years": 10}
    terms["scenarios"] = {"usual": {}, "crowded": {"revenue_curve": [1, 0.5]}}
    return spec_of(prices, "online_da", battery={"power_mw": 50}, backtest={"start": "2024-01-09"}, investment=terms)


@pytest.fixture(scope="session")
def financed(cache):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(cache))
        return arb.run(_lent(prices := synthetic_prices(14)), prices=prices, threads=1)


@pytest.fixture(scope="session")
def swept(cache):
    """Three keys, and no case that pays."""
    vary = {
        "batteries.main.round_trip_efficiency": [0.9, 1],
        "investment.cost_per_mwh": [1e6, 2e6],
        "investment.running_cost_per_mw_year": [1_000, 2_000, 3_000],
    }
    return arb.sweep(_lent(prices := synthetic_prices(10)), vary=vary, prices=prices, threads=1, cache=cache)


@pytest.fixture(scope="session")
def small():
    return run(synthetic_prices(2))


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, which must be gone before other modules' tests."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=CHROMIUM_FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it logs an error, opens a dialog or asks for anything but itself."""
    context, faults = browser.new_context(offline=True), []

    def open_page(path, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.partition("#")[0] == path.as_uri() or faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    context.close()
    assert faults == []
