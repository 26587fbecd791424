"""An investment case: its cash by year, how sure its NPV is, and what moves it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from arb.appraisal.cashflow import ITEM_PREFIX, cash_lines, item_keys
from arb.appraisal.measures import LEVELS
from arb.report.page.chart import COLOURS, DASHES, NEUTRAL, Chart, Json, Style, axis, figure, named_axis, numbers, plain
from arb.report.page.run import Run

_LINE_COLOURS = {
    "outlay": NEUTRAL,
    "plant_outlay": "#8fa3b8",
    "merchant_revenue": "#0072b2",
    "site_savings": "#44aa99",
    "site_revenue": "#e69f00",
    "capacity_payment": "#009e73",
    "toll": "#332288",
    "floor": "#56b4e9",
    "fixed_cash": "#8c6d31",
    "degradation": "#882255",
    "plant_running_cost": "#ddcc77",
    "running_cost": "#aab3bc",
    "augmentation": "#d55e00",
    "replacement": "#d55e00",
    "residual_value": "#999933",
    "tax": "#cc79a7",
}
_ITEM_COLOURS = ("#117733", "#aa4499", "#f0e442", "#661100")
_GAIN, _LOSS, _INK = "#0072b2", "#d55e00", "#18222c"
_NOT_MONEY = {"capacity_mwh": 1, "cycles": 0, "dscr": 2}  # with their decimals
_TITLES = {"cfads": "CFADS", "dscr": "DSCR", "capacity_mwh": "capacity (MWh)", "net_cash_real": "net cash, real"}


@dataclass(frozen=True)
class Case:
    """One strategy's part of summary.json."""

    style: Style
    figures: Json
    details: Json

    @property
    def outlooks(self) -> dict[str, Json]:
        """Each scenario's cash flows, or the only ones."""
        return {name: own["cashflow"] for name, own in self.details["scenarios"].items()} or {
            "": self.details["cashflow"]
        }

    @property
    def scale(self) -> int:
        """Money is in thousands where the years would not fit side by side."""
        return 1000 if max(map(abs, self.details["cashflow"]["net_cash"])) >= 1e6 else 1

    def rows(self) -> Iterator[tuple[str, str, list[float | None], int]]:
        """Each line of its cash flows that is not empty: its name, title, years and decimals."""
        for name, values in self.details["cashflow"].items():
            scale = 1 if name in _NOT_MONEY else self.scale
            if any(values) or name == "net_cash":
                yield name, _title(name), [value and value / scale for value in values], _NOT_MONEY.get(name, 0)


def cases_of(summary: Json, styles: dict[str, Style]) -> list[Case]:
    """Causal ones first, and then by NPV. Older results have figures and no details."""
    cases = []
    for name, style in styles.items():
        if figures := summary["strategies"][name].get("investment"):
            labelled = replace(style, hindsight=figures.get("hindsight", style.hindsight))
            cases.append(Case(labelled, figures, summary.get("investment", {}).get(name, {})))
    return sorted(cases, key=lambda case: (case.style.hindsight, -case.figures["npv"]))


def investment_charts(run: Run) -> Iterator[tuple[str, Chart]]:
    if not (cases := [case for case in cases_of(run.summary, run.styles) if case.details]):
        return
    first, unit = cases[0].details, run.money

    def chart(title: str, draw: Callable[[Case], Json], note: str) -> Chart:
        return Chart(title, {case.style.label: draw(case) for case in cases}, note, "Strategy")

    flows = {}
    for case in cases:
        flows[case.style.label] = _cash_flows(case.details["cashflow"], unit)
        flows |= {f"{case.style.label}, {n}": _cash_flows(own, unit) for n, own in case.outlooks.items() if n}
    note = "Year 0 is the outlay." + " Without a scenario's name, it is their weighted mean." * bool(first["scenarios"])
    yield "cashflow", Chart("Cash flows by year", flows, note, "Strategy")
    if "npv_distribution" in first:
        note = "P90 is reached or passed with a probability of 90%."
        all_terms = [life["terms"] for life in first.get("lives", ())] or [run.summary["spec"]["investment"]]
        note += " Resampling knows only the past." * any(terms["resamples"] for terms in all_terms)
        yield "npv", chart("Distribution of the NPV", lambda case: _distribution(case, unit), note)
        note = "In the money of the day of the outlay, with contracts. Each year has its own percentiles."
        yield "revenue", chart("Revenue by year", lambda case: _revenue(case, unit), note)
    note = "One input at a time, down and up. The dispatch stays as it was solved."
    yield "tornado", chart("What moves the NPV", lambda case: _tornado(case, unit), note)
    if "capacity_mwh" in first["cashflow"]:
        note = "Each year was solved with the capacity at its start."
        yield "capacity", chart("Capacity by year", lambda case: _by_year(case, "capacity_mwh", "MWh"), note)
    if "dscr" in first["cashflow"]:
        note = "The cash that is available for debt service, over interest and principal. Below 1 it falls short."
        yield "cover", chart("Debt service cover", _cover, note)


def _title(name: str) -> str:
    if name.startswith(ITEM_PREFIX):
        return name.removeprefix(ITEM_PREFIX)
    return _TITLES.get(name, name.replace("_", " "))


def _years(values: list[float]) -> Json:
    return axis("Year", zeroline=False, **({"dtick": 1} if len(values) <= 10 else {}))


def _series(name: str, values: list[float], start: int = 0, decimals: int = 0) -> Json:
    years = list(range(start, start + len(values)))
    return {"name": plain(name), "x": years, "y": numbers(values, decimals), "yhoverformat": f",.{decimals}f"}


def _line(colour: str, dash: str = "solid") -> Json:
    line = {"color": colour, "width": 2, "dash": dash}
    return {"type": "scatter", "mode": "lines+markers", "line": line, "marker": {"color": colour, "size": 5}}


def _cash_flows(flows: Json, unit: str) -> Json:
    items = item_keys(flows)
    colours = _LINE_COLOURS | dict(zip(items, cycle(_ITEM_COLOURS)))
    bars = [
        _series(_title(line), flows[line]) | {"type": "bar", "marker": {"color": colours[line]}}
        for line in cash_lines(items)
        if any(flows.get(line, ()))  # older results lack some lines
    ]
    net = _series("net cash", flows["net_cash"]) | _line(_INK)
    return figure([*bars, net], _years(flows["net_cash"]), axis(f"Cash ({unit})"), barmode="relative")


def _distribution(case: Case, unit: str) -> Json:
    edges, shares = (np.array(case.details["npv_distribution"][key]) for key in ("edges", "shares"))
    middles = (edges[1:] + edges[:-1]) / 2
    bars = [
        {"type": "bar", "name": name, "x": numbers(middles[side]), "y": numbers(100 * shares[side])}
        | {"marker": {"color": colour}, "width": 0.9 * (edges[1] - edges[0]), "xhoverformat": ",.0f"}
        for name, colour, side in (("loss", _LOSS, middles < 0), ("gain", _GAIN, middles >= 0))
        if side.any()
    ]
    levels: dict[float, list[str]] = {}
    for level in LEVELS:
        levels.setdefault(case.figures[f"npv_p{level}"], []).append(f"P{level}")
    marks = [
        _upright(npv, "dot")
        | {"label": {"text": ", ".join(names), "textangle": 0, "textposition": "end", "yanchor": "bottom"}}
        for npv, names in levels.items()
    ]
    return figure(bars, axis(f"NPV ({unit})"), axis("Probability (%)"), shapes=marks, barmode="overlay")


def _upright(x: float, dash: str = "solid") -> Json:
    line = {"color": _INK, "width": 1, "dash": dash}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}


def _revenue(case: Case, unit: str) -> Json:
    levels = case.details["yearly_revenue"]
    looks = {"p10": _line(_GAIN, "dot"), "p50": _line(_INK), "p90": _line(_LOSS, "dash")}
    lines = [_series(name.upper(), levels[name], start=1) | look for name, look in looks.items()]
    return figure(lines, _years(levels["p50"]), axis(f"Revenue ({unit})", rangemode="tozero"))


def _tornado(case: Case, unit: str) -> Json:
    npv, swings = case.figures["npv"], case.details["sensitivities"]
    names = [f"{each['input']}<br>{plain(' / '.join(_cut(step) for step in each['steps']))}" for each in swings]

    def side(n: int, name: str, colour: str) -> Json:
        ends = [each["npv"][n] for each in swings]
        return {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "y": names,
            "x": numbers(np.array(ends) - npv),
            "base": npv,
            "marker": {"color": colour},
            "customdata": [[plain(each["steps"][n]), end] for each, end in zip(swings, ends, strict=True)],
            "hovertemplate": "%{customdata[0]}: %{customdata[1]:,.0f}<extra></extra>",
        }

    bars = [side(0, "input down", "#e69f00"), side(1, "input up", _GAIN)]
    x = axis(f"NPV ({unit})", showgrid=True)
    y = named_axis("Input", (), autorange="reversed", showgrid=False, dtick=1, tickfont={"size": 11})
    return figure(bars, x, y, barmode="overlay", hovermode="closest", shapes=[_upright(npv)])


def _cut(step: str) -> str:
    return step if len(step) <= 12 else f"{step[:11]}…"


def _by_year(case: Case, name: str, unit: str) -> Json:
    lines = [
        _series(scenario or case.style.label, flows[name][1:], start=1, decimals=2)
        | _line(COLOURS[n % len(COLOURS)], DASHES[n % len(DASHES)])
        for n, (scenario, flows) in enumerate(case.outlooks.items())
    ]
    return figure(lines, _years(lines[0]["x"]), axis(unit, rangemode="tozero"))


def _cover(case: Case) -> Json:
    drawn = _by_year(case, "dscr", "DSCR")
    just_enough = _upright(0, "dot") | {"xref": "paper", "x1": 1, "yref": "y", "y0": 1}
    return drawn | {"layout": drawn["layout"] | {"shapes": [just_enough]}}
