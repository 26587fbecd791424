"""`arb compare`, and how often its interval is right."""

import json

import numpy as np
import pytest
from scipy import signal, stats
from support import ROOT, daily_profits, run, series
from typer.testing import CliRunner

from arb.appraisal.interval import interval_of_sum
from arb.cli.main import app
from arb.errors import ArbError

RELEASE_1 = ROOT / "tests/compatibility/format_1"


def compare(*arguments):
    done = CliRunner().invoke(app, ["compare", *map(str, arguments)], catch_exceptions=False)
    return json.loads(done.stdout) if "--json" in arguments else done.stdout


def saved(folder, peaks, start="2023-12-20", currency="GBP"):
    """Each day's price is 0 but for its last hour, so each day earns its peak."""
    prices = {"da": series(np.pad(np.array(peaks)[:, None], ((0, 0), (23, 0))).ravel(), start=start)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("arb.report.results.report_of", lambda results: b"")  # slow, and not read here
        run(prices, backtest={"currency": currency}).save(folder)
    return folder


@pytest.fixture(scope="module")
def rising(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("rising"), range(101, 121))


def test_with_no_true_difference_the_interval_covers_zero_95_times_in_100():
    random, covered = np.random.default_rng(1), []
    for days, trials in ((90, 100), (365, 25), (730, 10)):
        for carry, freedom in ((0.3, 3), (0.8, 3), (0.8, 1000)):
            for news in random.standard_t(freedom, (trials, days + 50)):
                low, high = interval_of_sum(signal.lfilter([1], [1, -carry], news)[50:], draws=59)
                covered.append(low <= 0 <= high)
    assert 0.92 <= np.mean(covered) <= 0.975


def test_independent_days_get_about_students_interval():
    for days in (5, 400):
        daily = np.random.default_rng(2).normal(1, 3, days)
        low, high = np.array(stats.ttest_1samp(daily, 0).confidence_interval()) * days
        assert interval_of_sum(daily) == pytest.approx((low, high), abs=0.2 * (high - low))


@pytest.mark.parametrize("day", [0, 20, 39])
def test_a_lead_from_one_day_may_be_luck(day):
    low, high = interval_of_sum(np.eye(40)[day])
    assert -10 < low < 0 < 1 < high < 10


def test_two_folders_are_compared_on_the_days_that_both_have(rising, tmp_path):
    flat = saved(tmp_path, [100] * 20, start="2023-12-22")
    found = compare(rising, "da_only", "--against", flat, "--json")
    assert (found["days"], found["lead"]) == (18, sum(range(3, 21)))
    assert found["years"] == {"2023": sum(range(3, 13)), "2024": sum(range(13, 21))}
    assert found["best_days_share"] == pytest.approx(sum(range(11, 21)) / found["lead"], abs=1e-6)
    assert f"leaves out 2 of {flat}" in " ".join(found["notes"])
    assert "the price files" in " ".join(found["notes"])
    back = compare(flat, "da_only", "da_only", "--against", rising, "--json")
    assert (back["low"], back["high"]) == pytest.approx((-found["high"], -found["low"]))
    assert "earn the same" in compare(rising, "da_only", "da_only")


def test_what_cannot_be_compared_is_refused(rising, tmp_path):
    refused = {
        "did you mean 'da_only'": (rising, "da_only", "daonly"),
        "nothing to compare": (rising, "da_only"),
        "--against DIR2": (rising, rising, "da_only"),
        "no summary.json": (tmp_path, "a", "b"),
        "this is a sweep": (RELEASE_1 / "sweep", "da_only", "desk"),
        "in EUR": (rising, "da_only", "--against", saved(tmp_path / "euro", [1], currency="EUR")),
        "share no day": (rising, "da_only", "--against", RELEASE_1 / "results"),
    }
    for words, arguments in refused.items():
        with pytest.raises(ArbError, match=words):
            compare(*arguments)


def test_a_folder_of_release_1_is_compared():
    stored = json.loads((RELEASE_1 / "results/summary.json").read_text())["strategies"]
    found = compare(RELEASE_1 / "results", "desk", "da_only", "--json")
    assert found["lead"] == pytest.approx(stored["desk"]["profit"] - stored["da_only"]["profit"], abs=1e-4)
    assert found["low"] < found["lead"] < found["high"]


def test_the_report_shows_the_lead_of_the_best_causal_strategy(plain, tmp_path):
    plain.save(tmp_path)
    second, first = daily_profits(plain)[["online_da", "integrated_online"]].sum().sort_values().index
    found = compare(tmp_path, first, second, "--json")
    card = (tmp_path / "report.html").read_text("utf-8").partition('id="leads"')[2].partition("</table>")[0]
    assert f"{found['low']:,.0f} to {found['high']:,.0f}".replace("-", "−") in card
