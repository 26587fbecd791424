"""What a summary keeps of each life, so that its cash flows can be worked out again without any solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arb.appraisal.cashflow import Project
from arb.appraisal.earnings import LINES
from arb.appraisal.investment import Appraisal
from arb.appraisal.rounding import rounded
from arb.dsl.schema_investment import Investment
from arb.report.summary import Json


@dataclass(frozen=True)
class StoredLife:
    scenario: str
    weight: float
    own_keys: list[tuple[str, ...]]  # those under [investment] that the scenario sets
    project: Project
    capacity_mwh: list[float]  # by year from 1

    @classmethod
    def read(cls, stored: Json) -> "StoredLife":
        terms = Investment.model_validate(stored["terms"])
        revenue = np.column_stack([stored["revenue"][line] for line in LINES])
        bought = np.array(stored["bought_mwh"], dtype=float).reshape(-1, terms.life_years).T
        project = Project(terms, stored["power_mw"], stored["rated_mwh"], revenue, bought)
        own_keys = [tuple(key) for key in stored["own_keys"]]
        return cls(stored["scenario"], stored["weight"], own_keys, project, stored["capacity_mwh"])


def stored_lives(appraisal: Appraisal, own_keys: Mapping[str, Sequence[Sequence[str]]]) -> list[Json]:
    return [
        {
            "scenario": life.scenario,
            "weight": life.weight,
            "own_keys": [list(key[1:]) for key in own_keys.get(life.scenario, ()) if key[0] == "investment"],
            "terms": life.terms.model_dump(mode="json", exclude={"scenarios"}),
            "power_mw": project.power_mw,
            "rated_mwh": project.rated_mwh,
            "revenue": {line: list(map(rounded, years)) for line, years in zip(LINES, project.revenue.T, strict=True)},
            "bought_mwh": project.bought_mwh.T.tolist(),
            "capacity_mwh": list(map(rounded, health.capacity @ life.rated)),
        }
        for life, project, health in zip(appraisal.lives, appraisal.projects, appraisal.healths, strict=True)
    ]
