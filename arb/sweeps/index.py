"""The content of sweep.json: every case's figures, with what is needed to repeat them."""

import platform
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from arb.errors import ArbError
from arb.fingerprint import libraries
from arb.report.cashflow import cashflow_parts, joined
from arb.report.investment import appraised
from arb.report.summary import Json
from arb.sweeps.grid import Grid, Step, value_text
from arb.sweeps.run import Entry
from arb.version import __version__

FORMAT = 1


def make_index(grid: Grid, entries: Sequence[Entry]) -> tuple[Json, pd.DataFrame | None]:
    """With the cash flows apart, since they would be most of it."""
    cases = [_case(grid, number, entry) for number, entry in enumerate(entries, 1)]
    cashflow = joined(part for case in cases for part in cashflow_parts(case.pop("investment", {}), case=case["case"]))
    solved = [case for case in cases if not case["error"]]
    currencies = {case["currency"] for case in solved}
    spec = next((entry.spec for entry in entries if entry.spec), None)
    return {
        "format": FORMAT,
        "currency": currencies.pop() if len(currencies) == 1 else None,
        "synthetic": any(case["synthetic"] for case in solved),
        "notices": list(dict.fromkeys(notice for case in solved for notice in case["notices"])),
        "keys": [each.key for each in grid.varied],
        "values": {each.key: [value_text(value) for value in each.values] for each in grid.varied},
        "assumptions": _assumptions(solved),
        "warnings": _warnings(solved),
        "skipped_days": sorted({day for case in solved for day in case["skipped_days"]}),
        "cases": cases,
        "versions": {"arb": __version__, "python": platform.python_version(), **libraries()},
        "spec": spec and spec.settings.model_dump(mode="json"),
    }, cashflow


def _case(grid: Grid, number: int, entry: Entry) -> Json:
    values = {each.key: _cell(value) for each, value in zip(grid.varied, entry.values, strict=True)}
    head = {"case": number, "values": values, "reused": entry.reused}
    if isinstance(error := entry.outcome, ArbError):
        text = str(ArbError(*map(grid.located, error.faults)))
        listed = entry.spec.listed if entry.spec else ()
        return head | {"error": text, "exit_status": error.exit_status, "strategies": {name: {} for name in listed}}
    summary = entry.solved.summary
    summary = appraised(summary, entry.lives, in_detail=False) if entry.lives else summary
    return head | {"error": None, "exit_status": 0} | summary


def _cell(value: Any) -> float | str:
    """A number, a text or a step's name as it is, and the rest as TOML."""
    if isinstance(value, Step) and value.name:
        return value.name
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**63
    return value if is_number or isinstance(value, str) else value_text(value)


def _assumptions(solved: Sequence[Json]) -> list[str]:
    """Those of the first case, marked where the others' differ, and then what any case's data lacks."""
    if not solved:
        return []
    first, common = solved[0], set.intersection(*(set(case["assumptions"]) for case in solved))
    stated = [text for text in first["assumptions"] if text not in map(_sentence, first["warnings"])]
    marked = [text if text in common else f"In case {first['case']}, and varied from there: {text}" for text in stated]
    return [*marked, *map(_sentence, _warnings(solved))]


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _warnings(solved: Sequence[Json]) -> list[str]:
    numbers: dict[str, list[int]] = {}
    for case in solved:
        for text in case["warnings"]:
            numbers.setdefault(text, []).append(case["case"])
    return [text if len(found) == len(solved) else f"{case_list(found)}: {text}" for text, found in numbers.items()]


def case_list(numbers: Iterable[int]) -> str:
    """Such as "cases 1-3, 7"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    listed = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"case {listed}" if listed.isdigit() else f"cases {listed}"
