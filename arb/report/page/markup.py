"""Fills the templates. Whatever they are given is escaped."""

import json
import math
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from arb.errors import printable
from arb.report import text
from arb.report.investment_text import MEASURES, UNCERTAIN, measures_in
from arb.report.page.chart import THEME, Chart, Json
from arb.report.terminal import banners

ABSENT = "–"


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def render_page(template: str, charts: Mapping[str, Chart], **values: Any) -> str:
    from plotly.offline import get_plotlyjs

    figures = {name: [_compact(figure) for figure in chart.figures.values()] for name, chart in charts.items()}
    return render(template, charts=charts, figures=figures, theme=THEME, plotly=Markup(get_plotlyjs()), **values)


def _compact(figure: Json) -> Json:
    return figure | {"data": [_without_repeated_rows(trace) for trace in figure["data"]]}


def _without_repeated_rows(trace: Json) -> Json:
    """A heatmap's text for every cell could take megabytes. charts.js puts the rows back."""
    if trace.get("type") != "heatmap" or "text" not in trace:
        return trace
    return trace | {"text": [None if row == before else row for before, row in pairwise([None, *trace["text"]])]}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update(number=_number, percent=_percent, data=_data)
    environment.globals.update(asset=_asset, banners=banners, measures_in=measures_in)
    environment.globals.update(ABSENT=ABSENT, MEASURES=MEASURES, UNCERTAIN=UNCERTAIN)
    return environment


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "assets" / name).read_text(encoding="utf-8"))


def _data(value: object) -> Markup:
    """JSON that cannot end its script element."""
    return Markup(json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def _number(value: float | None, decimals: int = 0) -> str:
    return ABSENT if value is None or math.isnan(value) else text.number(value, decimals).replace("-", "−")


def _percent(share: float | None, decimals: int = 1) -> str:
    return ABSENT if share is None or math.isnan(share) else f"{_number(100 * share, decimals)}%"
