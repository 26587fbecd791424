"""The tornado: the NPV with one input at a time moved down and up. The dispatch stays as it was solved."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from arb.appraisal.cashflow import CELLS, Project
from arb.appraisal.earnings import LINES, Line
from arb.dsl.fields import Table

Change = Callable[[Project], Project]
_SWING = 0.2  # of an amount
_POINTS = {"discount_rate": 0.02, "inflation": 0.01, "tax_rate": 0.05}  # of a rate


@dataclass(frozen=True)
class Swing:
    name: str
    steps: list[str]
    changes: list[Change]


def swings(projects: Sequence[Project]) -> Iterator[Swing]:
    """Each applies to every scenario's own terms."""
    amounts: dict[str, Callable[[float, Project], Project]] = {
        "merchant revenue": partial(_with_line, "merchant_revenue"),
        "site savings": partial(_with_line, "site_savings"),
        "site's own money": partial(_with_line, "site_revenue"),
        "outlay": _with_outlay,
        "running cost": partial(_with_keys, ("running_cost_per_mw_year", "running_cost_per_mwh_year")),
        "plant's costs": _with_plant,
        "residual value": partial(_with_keys, ("residual_value",)),
        "cost of new cells": _with_cells,
    }
    for name, change in amounts.items():
        yield Swing(name, [f"−{_SWING:.0%}", f"+{_SWING:.0%}"], [partial(change, 1 + s) for s in (-_SWING, _SWING)])
    for key, points in _POINTS.items():
        rates = {getattr(project.terms, key) for project in projects}
        if any(rates) or key == "discount_rate":
            changes: list[Change] = [partial(_with_rate, key, step) for step in (-points, points)]
            steps = [f"{getattr(change(projects[0]).terms, key) * 100:.3g}%" for change in changes]
            in_points = [f"{sign}{points * 100:g} points" for sign in "−+"]
            yield Swing(key.replace("_", " "), steps if len(rates) == 1 else in_points, changes)


def _scaled(table: Table, keys: Sequence[str], factor: float) -> dict[str, float]:
    return {key: getattr(table, key) * factor for key in keys}


def _with_line(line: Line, factor: float, project: Project) -> Project:
    return replace(project, revenue=project.revenue * [factor if each == line else 1 for each in LINES])


def _with_keys(keys: Sequence[str], factor: float, project: Project) -> Project:
    return project.with_terms(**_scaled(project.terms, keys, factor))


def _with_outlay(factor: float, project: Project) -> Project:
    """New cells keep their price, even where that is the outlay's."""
    return _with_keys(("cost_per_mw", "cost_per_mwh", "fixed_cost"), factor, _with_cells(1, project))


def _with_plant(factor: float, project: Project) -> Project:
    if not (plant := project.terms.plant):
        return project
    return project.with_terms(plant=plant.model_copy(update=_scaled(plant, ("cost", "running_cost_per_year"), factor)))


def _with_cells(factor: float, project: Project) -> Project:
    terms, entries = project.terms, {kind: list[Table]() for kind in CELLS}
    for kind, cells in terms.new_cells:
        price = terms.cost_per_mwh if cells.cost_per_mwh is None else cells.cost_per_mwh
        costs = {"cost_per_mwh": factor * price, "fixed_cost": factor * cells.fixed_cost}
        entries[kind].append(cells.model_copy(update=costs))
    return project.with_terms(**entries)


def _with_rate(key: str, step: float, project: Project) -> Project:
    rate = min(getattr(project.terms, key) + step, 1)
    return project.with_terms(**{key: rate if key == "inflation" else max(rate, 0)})
