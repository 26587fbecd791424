"""What one strategy is worth to an investor, over its lives in all scenarios."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arb.appraisal.ageing import Health, health_of
from arb.appraisal.cashflow import (
    REVENUES,
    Flows,
    Project,
    cash_flows,
    cash_lines,
    cover_ratios,
    item_keys,
    nominal_rate,
    total,
)
from arb.appraisal.life import Life
from arb.appraisal.measures import LEVELS, internal_rate, payback_years, present_value
from arb.appraisal.resampling import exceeded, resampled_revenue
from arb.appraisal.rounding import rounded
from arb.appraisal.sensitivities import swings
from arb.arrays.axis import Floats

Json = dict[str, Any]
_UNCERTAIN = ("npv", "revenue", "min_dscr")
FIGURES = (
    *("npv", "irr", "payback_years", "npv_added", "equity_irr", "min_dscr"),
    *(f"{name}_p{level}" for name in _UNCERTAIN for level in LEVELS),
    "chance_of_loss",
)
# The columns of the results that follow the net cash, by the key of [investment] that brings them.
_FURTHER_COLUMNS = {
    "inflation": ("net_cash_real",),
    "tax_rate": ("depreciation",),
    "debt": ("loan", "interest", "principal", "tax_shield", "equity_cash", "cfads", "dscr"),
    "ageing": ("capacity_mwh", "cycles"),
}
_BINS = 40


@dataclass(frozen=True)
class _Draws:
    """The resampled lives of all scenarios."""

    outcomes: dict[str, Floats]
    weights: Floats  # the probability of each


@dataclass(frozen=True)
class Appraisal:
    lives: Sequence[Life]  # one for each scenario, each with its own terms

    @cached_property
    def weights(self) -> Floats:
        whole = sum(life.weight for life in self.lives)
        return np.array([life.weight / whole for life in self.lives])

    @cached_property
    def healths(self) -> list[Health]:
        return [health_of(life) for life in self.lives]

    @cached_property
    def projects(self) -> list[Project]:
        return list(map(_project, self.lives, self.healths))

    @cached_property
    def flows(self) -> list[Flows]:
        """By scenario, with what the batteries were and did. All have the same lines and years."""
        each = zip(self.projects, self.lives, self.healths, strict=True)
        return aligned([cash_flows(project) | _use(life, health) for project, life, health in each])

    @cached_property
    def expected(self) -> Flows:
        return weighted_mean(self.flows, self.weights)

    @cached_property
    def npvs(self) -> Floats:
        """By scenario, each at its own discount rate."""
        return np.array([npv_of(project) for project in self.projects])

    def figures(self) -> Json:
        """Those of FIGURES. Each is there only if the spec has what it rests on, and is None where it is undefined."""
        figures = measures(self.expected, float(self.weights @ self.npvs), self._uses("debt"))
        if any(map(_counts_more_than_batteries, self.lives)) and all(map(_knows_added, self.lives)):
            added = (life.with_terms(credit="added") for life in self.lives)
            figures["npv_added"] = self._mean_npv(map(_project, added, self.healths))
        if draws := self._draws:
            for name in [name for name in _UNCERTAIN if name in draws.outcomes]:
                for level in LEVELS:
                    value = exceeded(draws.outcomes[name], draws.weights, level)
                    figures[f"{name}_p{level}"] = rounded(value) if np.isfinite(value) else None
            figures["chance_of_loss"] = rounded(draws.weights @ (draws.outcomes["npv"] < 0))
        return figures

    def columns(self, flows: Flows) -> dict[str, list[float | None]]:
        """Those of cashflow.csv, for JSON."""
        further = [name for key, names in _FURTHER_COLUMNS.items() if self._uses(key) for name in names]
        flows = flows | {"dscr": cover_ratios(flows)}
        return {name: _listed(flows[name]) for name in (*cash_lines(item_keys(flows)), "net_cash", *further)}

    def details(self) -> Json:
        """What the report draws, beyond the figures and the expected cash flows."""
        scenarios = {
            life.scenario: {
                "weight": rounded(weight),
                **measures(flows, npv, bool(life.terms.debt)),
                "cashflow": self.columns(flows),
            }
            for life, weight, flows, npv in zip(self.lives, self.weights, self.flows, self.npvs, strict=True)
            if life.scenario
        }
        rates = {round(nominal_rate(life.terms), 12) for life in self.lives}
        details: Json = {
            "nominal_discount_rate": rates.pop() if len(rates) == 1 else None,
            "scenarios": scenarios,
            "sensitivities": self._sensitivities(),
        }
        if draws := self._draws:
            # Rounded, or else draws that differ by noise alone would leave the bins no width.
            shares, edges = np.histogram(draws.outcomes["npv"].round(2), _BINS, weights=draws.weights)
            details["npv_distribution"] = {"edges": _listed(edges), "shares": _listed(shares)}
            yearly = draws.outcomes["yearly"]
            details["yearly_revenue"] = {f"p{n}": _listed(exceeded(yearly, draws.weights, n)) for n in LEVELS}
        return details

    def _uses(self, key: str) -> bool:
        return any(getattr(life.terms, key) for life in self.lives)

    def _mean_npv(self, projects: Iterable[Project]) -> float:
        return rounded(self.weights @ np.array([npv_of(project) for project in projects]))

    @cached_property
    def _draws(self) -> _Draws | None:
        """None if nothing is uncertain."""
        if not self._uses("resamples") and not self.lives[1:]:
            return None
        longest = max(life.terms.life_years for life in self.lives)
        parts = [
            _outcomes(replace(project, revenue=resampled_revenue(life)), longest)
            for project, life in zip(self.projects, self.lives, strict=True)
        ]
        outcomes = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if np.isinf(outcomes["min_dscr"]).all():
            del outcomes["min_dscr"]
        counts = np.array([len(part["npv"]) for part in parts])
        return _Draws(outcomes, np.repeat(self.weights / counts, counts))

    def _sensitivities(self) -> list[Json]:
        """Those that move the NPV, from the widest."""
        found: list[Json] = [
            {
                "input": swing.name,
                "steps": swing.steps,
                "npv": [self._mean_npv(map(change, self.projects)) for change in swing.changes],
            }
            for swing in swings(self.projects)
        ]
        ends = [int(self.npvs.argmin()), int(self.npvs.argmax())]
        steps = [self.lives[n].scenario for n in ends]
        found.append({"input": "scenario", "steps": steps, "npv": _listed(self.npvs[ends])})

        def width(swing: Json) -> float:
            return float(abs(swing["npv"][1] - swing["npv"][0]))

        return sorted((swing for swing in found if width(swing) > 0.005), key=width, reverse=True)


def npv_of(project: Project) -> float:
    return float(present_value(cash_flows(project)["net_cash"], nominal_rate(project.terms)))


def aligned(scenarios: Sequence[Flows]) -> list[Flows]:
    """With zeros for the years after a shorter life, and for the items that only others have."""
    names = list(dict.fromkeys(name for flows in scenarios for name in flows))
    length = max(len(flows["net_cash"]) for flows in scenarios)
    return [{name: _padded(flows.get(name, np.zeros(1)), length) for name in names} for flows in scenarios]


def weighted_mean(scenarios: Sequence[Flows], weights: Floats) -> Flows:
    return {name: weights @ np.array([flows[name] for flows in scenarios]) for name in scenarios[0]}


def measures(flows: Flows, npv: float, has_debt: bool) -> Json:
    found = {"npv": npv, "irr": internal_rate(flows["net_cash"]), "payback_years": payback_years(flows["net_cash"])}
    if has_debt:
        cover = float(_least_cover(flows))
        found |= {"equity_irr": internal_rate(flows["equity_cash"]), "min_dscr": cover if cover < np.inf else None}
    return {name: None if value is None else rounded(value) for name, value in found.items()}


def _project(life: Life, health: Health) -> Project:
    return Project(life.terms, life.power, float(life.rated.sum()), life.revenue(), health.bought @ life.rated)


def _counts_more_than_batteries(life: Life) -> bool:
    earns_without = any(not stream.is_added and stream.amounts.round(6).any() for stream in life.backtest.streams)
    return life.terms.credit != "added" and (earns_without or life.terms.plant is not None)


def _knows_added(life: Life) -> bool:
    return all(year.earnings.knows_added for year in life.years)


def _outcomes(resampled: Project, longest_life: int) -> dict[str, Floats]:
    """By draw."""
    flows = cash_flows(resampled)
    yearly = (total(flows, *REVENUES) / resampled.price_index)[:, 1:]
    return {
        "npv": present_value(flows["net_cash"], nominal_rate(resampled.terms)),
        "yearly": _padded(yearly, longest_life),
        "revenue": yearly.mean(axis=1),
        "min_dscr": _least_cover(flows),
    }


def _least_cover(flows: Flows) -> Floats:
    """Infinite where nothing is owed."""
    ratios = cover_ratios(flows)
    return np.asarray(np.where(np.isnan(ratios), np.inf, ratios).min(axis=-1))


def _use(life: Life, health: Health) -> Flows:
    """The capacity of all batteries together, and their cycles of the rated capacity."""
    capacity = health.capacity * life.rated
    cycles = (capacity * np.array([year.cycles for year in life.years])).sum(axis=1) / life.rated.sum()
    return {"capacity_mwh": np.append(np.nan, capacity.sum(axis=1)), "cycles": np.append(np.nan, cycles)}


def _padded(values: Floats, length: int) -> Floats:
    lacking = length - values.shape[-1]
    return np.concatenate([values, np.zeros((*values.shape[:-1], lacking))], axis=-1)


def _listed(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else rounded(value) for value in values]
