"""What all charts share. A figure is plotly's JSON, which is far quicker to build than its objects."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Json = dict[str, Any]

# Okabe and Ito's colours, then Tol's. No eleven colours are distinct to every eye, so lines and markers differ too.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#332288", "#999933", "#882255", "#222222", "#888888"),
)
DASHES = ("solid", "dash", "dot", "dashdot")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "cross")
HATCHES = ("", "/", ".", "x")
PER_DASH = 6
NEUTRAL = "#51606f"
DIVERGING = [[0, "#b35806"], [0.25, "#f1a340"], [0.5, "#f7f7f7"], [0.75, "#998ec3"], [1, "#542788"]]
_AXIS = {
    "gridcolor": "#e9ecef",
    "zerolinecolor": "#aab3bc",
    "zerolinewidth": 1,
    "automargin": True,
    "exponentformat": "B",
    "title": {"standoff": 8, "font": {"size": 12}},
}
THEME = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": NEUTRAL},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hoverlabel": {"namelength": -1, "bgcolor": "white", "bordercolor": "#cfd6dc", "font": {"color": "#18222c"}},
        "xaxis": _AXIS | {"showgrid": False, "ticks": "outside", "tickcolor": "#cfd6dc"},
        "yaxis": _AXIS | {"ticklabelstandoff": 4},
    }
}
_LONGEST_TICK = 24
# Plotly also drops a category that is named like a property of every JavaScript object, so its first letter is coded.
_OBJECT_PROPERTY = r"constructor|to(Locale)?String|valueOf|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|__\w+__"
_SPECIAL = re.compile(rf"\$|(?<=%)\{{|^(?=({_OBJECT_PROPERTY})$).")


@dataclass(frozen=True)
class Chart:
    """Figures of one kind, by the option that picks each. A chart without `choice` has one figure."""

    title: str
    figures: Mapping[str, Json]
    note: str = ""
    choice: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # in the menu, where that is more than the option


@dataclass(frozen=True)
class Style:
    """How a strategy looks wherever it is drawn."""

    name: str
    number: int
    hindsight: bool

    @property
    def colour(self) -> str:
        return COLOURS[self.number % len(COLOURS)]

    @property
    def label(self) -> str:
        return f"{self.name} (hindsight)" if self.hindsight else self.name

    def line(self, x: Sequence[Any], y: ArrayLike, *, markers: bool = True, decimals: int = 2) -> Json:
        return self._trace("scatter", x, y, decimals) | {
            "mode": "lines+markers" if markers else "lines",
            "line": {"color": self.colour, "width": 2, "dash": DASHES[self.number // PER_DASH % len(DASHES)]},
            "marker": {"color": self.colour, "size": 6, "symbol": SYMBOLS[self.number % len(SYMBOLS)]},
        }

    def bars(self, x: Sequence[Any], y: ArrayLike, *, decimals: int = 2) -> Json:
        hatch = {"shape": HATCHES[self.number // PER_DASH % len(HATCHES)], "fillmode": "overlay", "size": 5}
        return self._trace("bar", x, y, decimals) | {"marker": {"color": self.colour, "pattern": hatch}}

    def _trace(self, kind: str, x: Sequence[Any], y: ArrayLike, decimals: int) -> Json:
        values = numbers(y, decimals)
        return {"type": kind, "name": plain(self.label), "x": list(x), "y": values, "yhoverformat": f",.{decimals}f"}


def plain(text: str) -> str:
    """Plotly reads tags, %{templates} and $mathematics$ in any text."""
    return _SPECIAL.sub(lambda found: f"&#{ord(found[0])};", html.escape(text, quote=False))


def numbers(values: ArrayLike, decimals: int = 2) -> list[Any]:
    """Rounded, with None for what is missing."""
    rounded = np.asarray(values, dtype=float).round(decimals) + 0.0
    known = np.isfinite(rounded)
    cells = np.where(known, rounded, 0).astype(float if decimals else np.int64).astype(object)
    cells[~known] = None
    return list(cells.tolist())


def money(currency: str | None) -> str:
    return currency or "money"


def axis(title: str, **settings: Any) -> Json:
    return {"title": {"text": plain(title)}, **settings}


def named_axis(title: str, names: Iterable[str], **settings: Any) -> Json:
    """For traces that give `plain` names. A long one is cut on the axis."""
    cut = {plain(name): plain(name[: _LONGEST_TICK - 1] + "…") for name in names if len(name) > _LONGEST_TICK}
    return axis(title, type="category", labelalias=cut, **settings)


def figure(traces: Iterable[Json], x: Json, y: Json, **layout: Any) -> Json:
    data = list(traces)
    bars = sum(len(trace["x"]) for trace in data if trace["type"] == "bar")
    spacing = {"bargap": max(0.25, 1 - bars / 8)} if bars else {}  # a lone bar would fill the chart
    return {"data": data, "layout": {"xaxis": x, "yaxis": y, "hovermode": "x unified", **spacing, **layout}}
