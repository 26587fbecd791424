"""An export price that differs from the import price, against a search over the levels of a lossless battery."""

import numpy as np
import pytest
from support import profit, run, series


def best_by_levels(load, bought, sold, steps_in_store):
    """A battery that moves one unit in a period, or half or none. Loads are whole halves, so one optimum does too."""
    best = {0: 0.0}
    for need, pay, earn in zip(load, bought, sold, strict=True):
        reached = {}
        for level, cash in best.items():
            for move in (m for m in (-2, -1, 0, 1, 2) if 0 <= level + m <= 2 * steps_in_store):
                grid = need + move / 2
                total = cash - (pay if grid > 0 else earn) * grid
                reached[level + move] = max(reached.get(level + move, -np.inf), total)
        best = reached
    return best[0]


def site(periods, premium, seed):
    random, step = np.random.default_rng(seed), f"{24 * 60 // periods}min"
    load, price = random.integers(0, 2, periods) / 2, random.uniform(40, 80, periods).round()
    hours = 24 / periods
    data = {"da": series(price, step), "demand": series(load, step)}
    tables = {"series": {"demand": {}}, "site": {"load": "demand"}, "battery": {"duration_h": 2}}
    tables["cash"] = {"levy": "-20 * pos(grid)", "premium": f"{premium} * pos(-grid)"}
    return data, tables, hours * best_by_levels(load, price + 20, price + premium, round(2 / hours))


@pytest.mark.parametrize("seed", [0, 1])
def test_export_below_import_needs_no_search(seed):
    data, tables, best = site(96, 10, seed)
    results = run(data, **tables)
    assert profit(results) == pytest.approx(best)
    assert [stage["branched"] for stage in results.summary["strategies"]["da_only"]["stages"]] == [0]


@pytest.mark.parametrize("seed", [0, 1])
def test_export_above_import_is_exact_by_the_hour(seed):
    data, tables, best = site(24, 70, seed)
    assert profit(run(data, **tables)) == pytest.approx(best)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_export_above_import_is_within_its_stated_gap_by_the_quarter_hour(seed):
    data, tables, best = site(96, 70, seed)
    results = run(data, **tables)
    figures = results.summary["strategies"]["da_only"]
    added = figures["profit"] - figures["profit_without_battery"]
    short = best - figures["profit"]
    assert -1e-6 <= short <= 0.02 * added
    assert short < 1e-6 or (figures["gap"] > 0 and [each.kind for each in results.warnings] == ["unproven"])
