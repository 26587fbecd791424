"""What a yearly profit is worth against the cost of the batteries that earn it."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.axis import Floats
from arb.dsl.inputs import capacity_mwh
from arb.dsl.schema import Settings

MEASURES = ("npv", "irr", "payback_years")
_LEAST_GROWTH = 0.002  # a rate of −99.8%, below which a hundred years overflow


def appraise(settings: Settings, yearly_profit: float) -> dict[str, float | None]:
    """Each of MEASURES, or None where it is undefined."""
    assert settings.investment
    flows = cash_flows(settings, yearly_profit)
    npv = float(flows @ (1 + settings.investment.discount_rate) ** -np.arange(len(flows), dtype=float))
    values = (npv, internal_rate(flows), payback_years(flows))
    return {name: value and round(value, 6) + 0.0 for name, value in zip(MEASURES, values, strict=True)}


def cash_flows(settings: Settings, yearly_profit: float) -> Floats:
    """The outlay, then for each year y from 1: profit × (1 − fade)^(y − 1) − running cost."""
    terms, batteries = settings.investment, settings.batteries.values()
    assert terms
    power, capacity = sum(battery.power_mw for battery in batteries), sum(map(capacity_mwh, batteries))
    outlay = terms.fixed_cost + terms.cost_per_mw * power + terms.cost_per_mwh * capacity
    profits = yearly_profit * (1.0 - terms.fade_per_year) ** np.arange(terms.life_years)
    return np.append(-outlay, profits - terms.running_cost_per_mw_year * power)


def internal_rate(flows: Floats) -> float | None:
    """The highest rate at which the NPV is zero. Late years that lose money can add a second, lower one."""
    if flows[0] >= 0:
        return None
    # A polynomial's roots by eigenvalues are too rough for a long life, so narrow down the last change of sign.
    low, high = _LEAST_GROWTH, 2 + np.abs(flows).max() / -flows[0]
    for _ in range(5):
        growth = np.geomspace(low, high, 2000)
        gains = np.flatnonzero(np.polyval(flows[::-1], 1 / growth[:-1]) >= 0)
        if not len(gains):
            return None
        low, high = growth[gains[-1] : gains[-1] + 2]
    return float(low) - 1


def payback_years(flows: Floats) -> float | None:
    """When the undiscounted flows first cover the outlay, with each year's spread evenly over it."""
    balance = flows.cumsum()
    if flows[0] >= 0 or balance.max() < 0:
        return None
    year = int(np.argmax(balance >= 0))
    return year - float(balance[year] / flows[year])


def investment_assumptions(settings: Settings, days: int) -> Iterator[str]:
    if not (terms := settings.investment):
        return
    repeated = "years repeat" if days >= 365 else f"{days} days, scaled to a year that lacks the other seasons, repeat"
    yield (
        f"Investment: the backtest's {repeated} for {terms.life_years} years. The profit fades with the capacity, by "
        f"{terms.fade_per_year * 100:g}% a year, and is discounted at {terms.discount_rate * 100:g}%. "
        "There is no tax, inflation, debt or residual value."
    )
    yield (
        f"Costs: {terms.cost_per_mw:,.12g} per MW, {terms.cost_per_mwh:,.12g} per MWh and {terms.fixed_cost:,.12g} "
        f"fixed, then {terms.running_cost_per_mw_year:,.12g} per MW and year."
    )
    if any(battery.degradation_cost or battery.depth_cost for battery in settings.batteries.values()):
        yield "The investment's profit is net of the degradation cost, which counts as money spent on upkeep."
    if settings.site and settings.site.generation is not None:
        yield "The investment is credited with all that the site's generation earns, so fixed_cost must pay for it."
