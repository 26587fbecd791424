"""The report of a sweep: how the results move with each key that was varied."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from arb.report.investment_text import MEASURES
from arb.report.page.chart import Chart, Json, Style, axis, figure, money, named_axis, numbers, plain
from arb.report.page.markup import render_page
from arb.report.sweep_text import short_names, why_none_pays

_ALONE = "profit_without_battery"
NUMBERS = (*MEASURES, "profit", _ALONE, "profit_per_mw_year", "cycles", "capture_rate")
MOST_OPTIONS = 100
MOST_ROWS = 2000
_MOST_LABELLED_CELLS = 64
_MOST_TICKS = 6


@dataclass(frozen=True)
class Measure:
    column: str
    title: str
    unit: str


@dataclass(frozen=True)
class Sweep:
    """`cases` is ranked, causal ones first, and holds each key's value as text. `values` lists those along an axis."""

    cases: pd.DataFrame
    values: dict[str, list[str]]
    styles: dict[str, Style]


def sweep_page(index: Mapping[str, Any], table: pd.DataFrame) -> str:
    """`table` holds the rows of sweep.csv, as text or as values, and `index` the content of sweep.json."""
    keys, unit = list(index["keys"]), money(index["currency"])
    cases = _cases(table, keys)
    if _ALONE in cases and not cases[_ALONE].any():
        cases = cases.drop(columns=_ALONE)
    failed, done = cases[cases["error"] != ""], cases[cases["error"] == ""]
    invested = "npv" in done and done["npv"].notna().any()
    goal = Measure("npv", "Net present value", unit) if invested else Measure("profit", "Profit", unit)
    sweep = Sweep(
        done.sort_values(["hindsight", goal.column], ascending=[True, False], kind="stable"),
        {key: _in_order(cases[key].unique().tolist()) for key in keys},
        {name: Style(name, number, False) for number, name in enumerate(cases["strategy"].unique())},
    )
    measures = [goal, Measure("profit_per_mw_year", "Profit per MW and year", f"{unit}/MW/year")]
    charts = list(_charts(sweep, measures)) if len(done) else []
    return render_page(
        "sweep.html",
        {f"sweep-{number}": chart for number, chart in enumerate(charts)},
        summary=index,
        keys=keys,
        short=short_names(keys),
        goal=goal,
        none_pays=why_none_pays(done.to_dict("records")),
        styles=sweep.styles,
        columns=[name for name in NUMBERS if name in done and done[name].notna().any()],
        cases=sweep.cases.head(MOST_ROWS).to_dict("records"),
        best=sweep.cases.drop_duplicates("strategy").to_dict("records"),
        leaders=sweep.cases.drop_duplicates("hindsight").to_dict("records"),
        failures=failed.head(MOST_ROWS).to_dict("records"),
        counts={"done": len(done), "failed": len(failed)},
    )


def _cases(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    texts = {name: list(map(_text, table[name])) for name in ("case", *keys, "strategy", "error", "hindsight")}
    figures = {name: pd.to_numeric(table[name]).to_numpy(float, na_value=np.nan) for name in NUMBERS if name in table}
    return pd.DataFrame(texts | figures).assign(hindsight=[cell.lower() != "false" for cell in texts["hindsight"]])


def _text(cell: Any) -> str:
    """As sweep.csv spells it."""
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    return np.format_float_positional(cell, trim="-") if isinstance(cell, float) else str(cell)


def _are_numbers(values: list[str]) -> bool:
    return bool(np.isfinite(pd.to_numeric(pd.Series(values), errors="coerce")).all())


def _in_order(values: list[str]) -> list[str]:
    return sorted(values, key=float) if _are_numbers(values) else values


def _charts(sweep: Sweep, measures: Sequence[Measure]) -> Iterator[Chart]:
    varied = [key for key, values in sweep.values.items() if values[1:]] or list(sweep.values)[:1]
    for key in varied:
        for measure in measures:
            slices, note = _slices(sweep, [other for other in varied if other != key])
            figures = {option: _along(sweep, cases, key, measure) for option, cases in slices.items()}
            yield Chart(f"{measure.title} by {key}", figures, note, "With" * (len(varied) > 1))
    if len(varied) > 1:
        for measure in measures:
            slices, note = _slices(sweep, ["strategy", *varied[2:]])
            figures = {
                option + " (hindsight)" * bool(cases["hindsight"].any()): _grid(sweep, cases, varied[:2], measure)
                for option, cases in slices.items()
            }
            yield Chart(f"{measure.title} by two keys", figures, note, "Strategy")


def _slices(sweep: Sweep, held: list[str]) -> tuple[dict[str, pd.DataFrame], str]:
    """The cases for each setting of the `held` columns, the best causal case's first, and a note if any are cut."""
    if not held:
        return {"": sweep.cases}, ""
    groups, slices = sweep.cases.groupby(held, sort=False), {}
    short = short_names(list(sweep.values))
    for (setting, cases), _ in zip(groups, range(MOST_OPTIONS), strict=False):
        parts = [str(v) if key == "strategy" else f"{short[key]} = {v}" for key, v in zip(held, setting, strict=True)]
        slices[", ".join(parts)] = cases
    return slices, f"Thinned to the best {MOST_OPTIONS} of {len(groups):,} settings." * (len(groups) > MOST_OPTIONS)


def _along(sweep: Sweep, cases: pd.DataFrame, key: str, measure: Measure) -> Json:
    values, traces = sweep.values[key], []
    for name, style in sweep.styles.items():
        if len(own := cases[cases["strategy"] == name]):
            labelled = replace(style, hindsight=bool(own["hindsight"].any()))
            found = dict(zip(own[key], own[measure.column], strict=True))
            y = [found.get(value, np.nan) for value in values]
            if _are_numbers(values):
                traces.append(labelled.line([float(value) for value in values], y))
            else:
                traces.append(labelled.bars([plain(value) for value in values], y))
    ticks = {"tickvals": values} if len(values) <= _MOST_TICKS else {}
    x = axis(key, zeroline=False, **ticks) if _are_numbers(values) else named_axis(key, values)
    return figure(traces, x, axis(measure.unit, rangemode="tozero"))


def _grid(sweep: Sweep, cases: pd.DataFrame, keys: list[str], measure: Measure) -> Json:
    across, up = (sweep.values[key] for key in keys)
    found = dict(zip(zip(cases[keys[0]], cases[keys[1]], strict=True), cases[measure.column], strict=True))
    heatmap = {
        "type": "heatmap",
        "x": [plain(value) for value in across],
        "y": [plain(value) for value in up],
        "z": numbers([[found.get((x, y), np.nan) for x in across] for y in up]),
        "colorscale": "Cividis",
        "xgap": 2,
        "ygap": 2,
        "hoverongaps": False,
        "texttemplate": "%{z:.3s}" * (len(across) * len(up) <= _MOST_LABELLED_CELLS),
        "hovertemplate": "%{x}, %{y}: %{z:,.2f}<extra></extra>",
        "colorbar": {"thickness": 10, "outlinewidth": 0, "title": {"text": plain(measure.unit), "side": "right"}},
    }
    x, y = (short_names(list(sweep.values))[key] for key in keys)
    return figure([heatmap], named_axis(x, across), named_axis(y, up, showgrid=False), hovermode="closest")
