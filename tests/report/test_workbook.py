"""investment.xlsx, as it is stored and as LibreOffice recalculates it."""

import os
import shutil
import subprocess

import openpyxl
import pytest
from support import one_day, spec_of

import arb

PRICES = {"da": one_day(0, 0, 100)}
HOSTILE = "=1+1&\"<r>'[x]"
PLAIN = {"cost_per_mwh": 90_000, "life_years": 8, "discount_rate": 0.06}
FULL = PLAIN | {
    "cost_per_mw": 30_000,
    "running_cost_per_mw_year": 2_000,
    "running_cost_per_mwh_year": 500,
    "inflation": 0.025,
    "tax_rate": 0.25,
    "depreciation_years": 2,
    "residual_value": 15_000,
    "revenue_curve": [1, 0.9, 0.6],
    "debt": {"share": 0.6, "interest_rate": 0.07, "years": 6},
    "plant": {"cost": 400_000, "running_cost_per_year": 9_000},
    "ageing": {"per_year": 0.1},
    "replacement": {"below": 0.65, "fixed_cost": 1_000},
    "capacity_payment": {"per_mw_year": 8_000, "derating": 0.3, "first_year": 2},
    "toll": {"per_mw_year": 60_000, "share": 0.4, "last_year": 3, "indexed": False},
    "floor": {"per_mw_year": 45_000, "revenue_share": 0.2},
    "items": {
        "credit": {"share_of_outlay": 0.1, "last_year": 1, "taxed": False},
        HOSTILE: {"amount": -3_000, "first_year": 0},
    },
}
SCENARIOS = {
    HOSTILE: {"weight": 3},
    "merchant": {"set": {"investment.toll": False, "investment.life_years": 7, "investment.tax_rate": 0.3}},
}
# The terms, and the inputs that are then changed in the workbook, by their keys.
CASES = {
    "plain": (PLAIN, {}),
    "plain, another rate": (PLAIN, {"discount_rate": 0.11}),
    "plain, with tax and inflation": (PLAIN, {"tax_rate": 0.3, "inflation": 0.04}),
    "full": (FULL, {}),
    "full, another rate": (FULL, {"discount_rate": 0.1}),
    "full, other costs": (FULL, {"cost_per_mwh": 140_000, "running_cost_per_mw_year": 9_000, "plant.cost": 1e5}),
    "full, other money": (FULL, {"inflation": 0, "tax_rate": 0.4, "debt.years": 8, "debt.interest_rate": 0}),
    "scenarios": (FULL | {"scenarios": SCENARIOS}, {}),
    "scenarios, changed": (FULL | {"scenarios": SCENARIOS}, {"discount_rate": 0.02, "cost_per_mw": 0, "tax_rate": 0}),
}
COLUMNS = {"npv": 1, "irr": 1e-5, "payback_years": 1e-5, "equity_irr": 1e-5, "min_dscr": 1e-5}  # and how near


def appraised(terms, changes=None):
    site = {"generation": 0.1}
    spec = spec_of(PRICES, battery={"power_mw": 2, "duration_h": 2}, site=site, investment=terms | {"credit": "whole"})
    changes = {f"investment.{key}": value for key, value in (changes or {}).items()}
    return arb.run(spec, set=changes, prices=PRICES, threads=1)


def named(book, name):
    [(sheet, address)] = book.defined_names[name].destinations
    return book[sheet][address.replace("$", "")]


def cells(path):
    book = openpyxl.load_workbook(path, data_only=True)
    return {(sheet.title, cell.coordinate): cell.value for sheet in book for row in sheet.rows for cell in row}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each case's workbook as arb wrote it, and in `recalculated` with its changes."""
    if not shutil.which("localc"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no LibreOffice Calc on PATH")
    folder = tmp_path_factory.mktemp("workbooks")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
        for name, (terms, changes) in CASES.items():
            appraised(terms).save(folder / name)
            book = openpyxl.load_workbook(folder / name / "investment.xlsx")
            for key, value in changes.items():
                named(book, key.replace(".", "_")).value = value
            book.save(folder / f"{name}.xlsx")  # without the stored values, so none can be taken over
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        convert = ["localc", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "recalculated"]
        subprocess.run([*convert, *folder.glob("*.xlsx")], check=True, capture_output=True, timeout=300)
        yield folder


@pytest.mark.parametrize("name", CASES)
def test_libreoffice_recalculates_to_arbs_figures(folder, name):
    expected = appraised(*CASES[name]).summary["strategies"]["da_only"]["investment"]
    book = openpyxl.load_workbook(folder / "recalculated" / f"{name}.xlsx", data_only=True)
    assert named(book, "npv_da_only").value == pytest.approx(expected["npv"], abs=1)
    for (key, within), cell in zip(COLUMNS.items(), book["Summary"][6][2:], strict=True):
        if key in expected:
            assert cell.value == ("none" if expected[key] is None else pytest.approx(expected[key], abs=within)), key


@pytest.mark.parametrize("name", [name for name, (_, changes) in CASES.items() if not changes])
def test_every_stored_value_is_what_its_formula_gives(folder, name):
    stored, recalculated = cells(folder / name / "investment.xlsx"), cells(folder / "recalculated" / f"{name}.xlsx")
    numbers = {place: value for place, value in stored.items() if isinstance(value, int | float)}
    assert len(numbers) > 200
    assert {place: recalculated[place] for place in numbers} == pytest.approx(numbers, abs=1e-3)


def test_names_stay_text(folder):
    book = openpyxl.load_workbook(folder / "scenarios" / "investment.xlsx")
    holding = [cell for sheet in book for row in sheet.rows for cell in row if "1+1" in str(cell.value)]
    assert HOSTILE in {cell.value for cell in holding}
    assert {cell.data_type for cell in holding} == {"s"}
