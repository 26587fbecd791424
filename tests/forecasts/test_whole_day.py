"""`lear`, `neural` and `ensemble`, on synthetic prices whose true rule is known."""

import numpy as np
import pandas as pd
import pytest
from forecasting import Persistence, ask, made_at, service
from support import series

import arb

DAYS, SHAPE = 200, 20 * np.sin(np.arange(24) / 24 * 2 * np.pi)
LAST, EVE = "2024-07-18", "2024-07-17 09:50Z"
LEAR, NEURAL = ({"market": "id", "method": method} for method in ("lear", "neural"))
BOTH = {"lear": LEAR, "neural": NEURAL | {"networks": 1}}
KNOWN_WIND = {"wind": {"published": "always"}}


def windy():
    """Each unit of wind takes 30 off the price."""
    random = np.random.default_rng(0)
    wind = np.repeat(random.uniform(0, 2, DAYS), 24)
    wind[-24:] = 1.9
    return {"id": series(100 + np.tile(SHAPE, DAYS) - 30 * wind + random.normal(0, 1, DAYS * 24)), "wind": series(wind)}


def test_an_input_is_learned_and_its_absence_is_survived():
    prices, truth = windy(), 100 + SHAPE - 30 * 1.9
    for name, made in made_at(prices, EVE, LAST, series=KNOWN_WIND, forecasts=BOTH).items():
        assert np.abs(made - truth).mean() < 8, name  # without the wind it is 27
    prices["wind"] = prices["wind"][:"2024-04-01"]
    for name, made in made_at(prices, EVE, LAST, series=KNOWN_WIND, forecasts=BOTH).items():
        assert np.abs(made - (70 + SHAPE)).mean() < 12, name


def test_a_public_holiday_is_like_a_sunday():
    """Ascension, 9 May 2024, is a holiday in Germany and not in Italy."""
    prices = series(np.zeros(DAYS * 24))
    in_both = prices.index.strftime("%m-%d").isin(["01-01", "04-01", "05-01"])
    prices += np.tile(SHAPE, DAYS) + np.where((prices.index.day_of_week == 6) | in_both, 40, 100)
    forecasts = {country: LEAR | {"holidays": country} for country in ("DE", "IT")}
    made = made_at({"id": prices}, "2024-05-08 09:50Z", "2024-05-09", forecasts=forecasts)
    assert made["IT"].mean() == pytest.approx(100, abs=8)
    assert made["DE"].mean() < 85


def test_an_unknown_country_is_refused():
    with pytest.raises(arb.SpecError, match="no public holidays are known for 'Atlantis'"):
        made_at(windy(), EVE, LAST, series=KNOWN_WIND, forecasts={"f": LEAR | {"holidays": "Atlantis"}})


def test_five_minute_steps_and_reserves():
    shape = 50 + 20 * np.sin(np.arange(288) / 7)
    prices = {"id": series(np.tile(shape, 30), "5min"), "up": series(np.tile([3, 9, 4, 4, 8, 2], 30), "4h")}
    forecasts = BOTH | {"reserve": LEAR | {"market": "up"}}
    made = made_at(prices, "2024-01-29 09:50Z", "2024-01-30", reserves={"up": {"direction": "up"}}, forecasts=forecasts)
    np.testing.assert_allclose([made["lear"], made["neural"]], [shape, shape], atol=0.1)
    np.testing.assert_allclose(made["reserve"], np.repeat([3, 9, 4, 4, 8, 2], 48), atol=0.1)


def test_only_the_seed_changes_a_network():
    asks = [ask("2024-02-01 09:50Z", "2024-02-02"), ask(EVE, LAST)]

    def made(threads, seed, asks):
        forecasts = service(windy(), series=KNOWN_WIND, forecasts={"f": BOTH["neural"] | {"seed": seed}})
        forecasts.threads = threads
        return forecasts.predict("f", asks)[-1]

    np.testing.assert_array_equal(made(2, 0, asks), alone := made(1, 0, asks[1:]))
    assert not np.array_equal(made(1, 1, asks[1:]), alone)


def test_an_ensemble_weighs_its_members_by_their_past_errors():
    """Errors of 1 and 2 give weights of 16 and 1."""
    actual = windy()["id"]
    members = {name: {"market": "id", "method": "file", "published": "always"} for name in ("near", "far")}
    forecasts = members | {"both": {"market": "id", "method": "ensemble", "of": list(members)}}
    made = made_at({"id": actual, "near": actual + 1, "far": actual - 2}, EVE, LAST, forecasts=forecasts)
    np.testing.assert_allclose(made["both"], actual[LAST] + (16 - 2) / 17)


@pytest.mark.parametrize(("members", "words"), [(["f"], "circle"), (["da_mean"], "forecasts 'da'"), (["x"], "unknown")])
def test_a_faulty_ensemble(members, words):
    with pytest.raises(arb.SpecError, match=words):
        service({"id": windy()["id"]}, forecasts={"f": {"market": "id", "method": "ensemble", "of": members}})


def test_a_plug_in_keeps_a_name_that_is_now_built_in():
    prices = {"id": windy()["id"]}
    made = made_at(prices, EVE, LAST, forecasts={"f": LEAR}, forecasters={"lear": Persistence()})
    assert set(made["f"]) == {prices["id"][pd.Timestamp("2024-07-17 08:00Z")]}
