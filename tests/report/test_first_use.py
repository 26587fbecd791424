"""What a newcomer must see at once: what the batteries add, the stack by market, and a way on from an error."""

import numpy as np
import pytest
from support import run, series, spec_of

import arb

DAY = series(np.select([np.arange(24) == 3, np.arange(24) == 18], [10.0, 90], 50))


def test_a_site_s_results_show_what_the_batteries_add():
    strategies = {"half": {"extends": "da_only", "benchmark": "da_only", "constraints": {"low": "soc <= 0.5"}}}
    added = repr(run({"da": DAY}, strategies, site={"generation": 20})).partition("The batteries add:")[2]
    assert added.splitlines()[4].split() == ["half", "40.00", "14,600", "50.0%", "hindsight"]
    assert "batteries add" not in repr(run({"da": DAY}))


def test_a_stack_s_profit_is_shown_by_market():
    data, strategies = {"da": DAY, "up": DAY * 0 + 2}, {"s": {"stages": [{"trade": ["da", "up"]}]}}
    results = run(data, strategies, reserves={"up": {"direction": "up"}}, battery={"degradation_cost": 1})
    rows = repr(results).partition("profit by market")[2].splitlines()[2:5]
    assert [float(row.split()[-1]) for row in rows] == [80, 46, -2]


def test_an_npv_from_a_few_days_says_so(tmp_path):
    results = run({"da": DAY}, investment={"life_years": 2, "discount_rate": 0}, threads=1)
    results.save(tmp_path)
    for shown in (repr(results), (tmp_path / "report.html").read_text("utf-8")):
        assert "rests on 1 day of prices" in shown


def test_a_series_key_beside_a_path_points_to_a_named_series():
    spec = spec_of({"da": DAY}, site={"generation": {"path": "sun.csv", "assume": 1}})
    with pytest.raises(arb.SpecError, match=r'\[series.NAME\], and write generation = "NAME"'):
        arb.check(spec, prices={"da": DAY})
