"""Tables in the terminal, and what is said of a sweep."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arb.report.sweep_text import why_none_pays
from arb.report.text import table

HEADINGS = st.sampled_from(["NPV", "per MW and year", "uplift (round_trip_efficiency)", "payback (years)"])


@given(st.lists(HEADINGS, min_size=1, max_size=20), st.integers(0, 15), st.integers(0, 40))
def test_a_table_fits_and_each_figure_stands_once_beside_its_name_and_label(headings, digits, words):
    figures = [f"{10**digits + n:,}.5" for n in range(len(headings))]
    row = ["my_strategy", *figures, " ".join(["word"] * words), "hindsight"]
    lines = table(["strategy", *headings, "notes", "knowledge"], [row], f"l{'r' * len(headings)}ll").splitlines()
    assert max(map(len, lines)) <= 100
    labelled = [line for line in lines if line.startswith("my_strategy") and line.endswith("hindsight")]
    assert re.findall(r"[\d,]+\.5", " ".join(labelled)) == figures
    assert " ".join(lines).split().count("word") == words


@pytest.mark.parametrize("kind", ["plain", "portfolio", "financed", "swept"])
def test_the_tables_of_a_run_or_a_sweep_fit(kind, request):
    tables = [part for part in str(request.getfixturevalue(kind)).split("\n\n") if "\n--" in part]
    assert tables[1:]
    assert max(len(line) for part in tables for line in part.splitlines()) <= 100


@pytest.mark.parametrize(
    ("causal", "hindsight", "said"),
    [
        ({"npv": 1}, {"npv": 2}, ""),
        ({"npv": -2}, {"npv": -1}, "No case pays: the NPV is never above zero."),
        ({"npv": -1}, {"npv": 1}, "No case pays on what was known in time: the NPV is above zero only with hindsight."),
        ({"npv": -9, "npv_added": 1}, {"npv": -8, "npv_added": 2}, ""),
        ({"npv": 8, "npv_added": -2}, {"npv": 9, "npv_added": -1}, "No case pays: the NPV that the batteries add"),
        ({"profit": -5, "profit_without_battery": -6}, {"profit": -4, "profit_without_battery": -6}, ""),
        ({"profit": -1}, {"profit": 0}, "No case pays: the profit is never above zero."),
    ],
)
def test_a_sweep_in_which_no_case_pays_says_so(causal, hindsight, said):
    found = why_none_pays([causal | {"hindsight": False}, hindsight | {"hindsight": True}])
    assert found.startswith(said) and bool(found) == bool(said)
