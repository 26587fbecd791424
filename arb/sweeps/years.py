"""The spec of one year of a life. All that differs from year to year is a setting, so the engine knows no ageing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arb.appraisal.life import Year
from arb.arrays.axis import Floats
from arb.dsl.inputs import soc_start
from arb.dsl.schema_setting import Battery
from arb.dsl.spec import Spec
from arb.dsl.times import date_of


def starting_at(spec: Spec, strategy: str, levels: Floats) -> Spec:
    """One strategy without its benchmark, whose batteries start at these levels. Their plans end as before."""
    alone = replace(
        _with_backtest(spec, strategies=[strategy]),
        strategies={**spec.strategies, strategy: replace(spec.strategies[strategy], benchmark=None)},
        listed=(strategy,),
    )
    return _with_batteries(alone, list(map(_start, spec.settings.batteries.values(), levels)))


def _start(battery: Battery, level: float) -> dict[str, Any]:
    start = round(float(np.clip(level, 0, 1)), 9)
    if np.isnan(start) or start == soc_start(battery):
        return {}
    return {"soc_start": start, "soc_end": soc_start(battery) if battery.soc_end is None else battery.soc_end}


def aged_spec(spec: Spec, year: Year, capacity_mwh: Floats, cycle_budget: Floats | None) -> Spec:
    """On that year's days. Power stays, and levels and cycles are shares of the capacity that is left."""
    changes: list[dict[str, Any]] = [{"capacity_mwh": float(size), "duration_h": None} for size in capacity_mwh]
    if cycle_budget is not None:
        for change, battery, budget in zip(changes, spec.settings.batteries.values(), cycle_budget, strict=True):
            own = np.inf if battery.cycles_per_year is None else battery.cycles_per_year
            change["cycles_per_year"] = float(min(own, budget))
    dated = _with_backtest(spec, start=date_of(year.earnings.first), end=date_of(year.earnings.last))
    return _with_batteries(dated, changes)


def _with_backtest(spec: Spec, **changes: Any) -> Spec:
    backtest = spec.settings.backtest.model_copy(update=changes)
    return replace(spec, settings=spec.settings.model_copy(update={"backtest": backtest}))


def _with_batteries(spec: Spec, changes: Sequence[dict[str, Any]]) -> Spec:
    pairs = zip(spec.settings.batteries.items(), changes, strict=True)
    batteries = {name: battery.model_copy(update=change) for (name, battery), change in pairs}
    return replace(spec, settings=spec.settings.model_copy(update={"batteries": batteries}))
