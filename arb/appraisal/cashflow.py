"""A life's cash flows, line by line, in the money of each year.

The years are the last axis, from 0 for the outlay, and all else falls at a year's end. Any axis before it holds
resampled lives. What is paid out is negative. The workbook has a formula for each line, under the same key.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arb.appraisal.earnings import LINES
from arb.arrays.axis import Floats
from arb.dsl.schema_investment import Contract, Debt, Investment, Item

OUTLAYS = ("outlay", "plant_outlay")
REVENUES = ("merchant_revenue", "site_savings", "site_revenue", "capacity_payment", "toll", "floor")
COSTS = ("fixed_cash", "degradation", "running_cost", "plant_running_cost")
CELLS = ("augmentation", "replacement")
FADING = ("merchant_revenue", "site_savings", "degradation")  # what the batteries' dispatch brings about
ITEM_PREFIX = "items."
Flows = dict[str, Floats]


@dataclass(frozen=True)
class Project:
    """All that the cash flows of one life are worked out from."""

    terms: Investment
    power_mw: float
    rated_mwh: float
    revenue: Floats  # by year from 1 and by line, before fade and inflation
    bought_mwh: Floats  # by year from 1 and by entry of `new_cells`

    @property
    def years(self) -> Floats:
        return np.arange(self.terms.life_years + 1.0)

    @property
    def price_index(self) -> Floats:
        return np.asarray((1.0 + self.terms.inflation) ** self.years)

    @property
    def fade(self) -> Floats:
        return np.asarray((1.0 - self.terms.fade_per_year) ** (self.years - 1).clip(0))

    def with_terms(self, **changes: Any) -> "Project":
        return replace(self, terms=self.terms.model_copy(update=changes))

    def due(self, entry: Contract | Item) -> Floats:
        """1 in each of its years, and 0 in the others."""
        return ((self.years >= entry.first_year) & (self.years <= self.terms.last_year_of(entry))).astype(float)

    def indexation(self, entry: Contract | Item) -> Floats:
        return self.price_index if entry.indexed else np.ones(len(self.years))


def nominal_rate(terms: Investment) -> float:
    return terms.discount_rate + terms.inflation + terms.discount_rate * terms.inflation


def cash_lines(item_keys: list[str]) -> list[str]:
    """The keys of all that adds up to the net cash, in order."""
    return [*OUTLAYS, *REVENUES, *COSTS, *item_keys, *CELLS, "residual_value", "tax"]


def item_keys(flows: Mapping[str, object]) -> list[str]:
    return [key for key in flows if key.startswith(ITEM_PREFIX)]


def cash_flows(project: Project) -> Flows:
    """Every line, with the workings. Without a loan, the lines of debt are zero."""
    flows = _earned(project) | _spent(project)
    flows |= _contracts(project, flows["merchant_revenue"])
    flows |= _items(project, outlay=-total(flows, *OUTLAYS)[0])
    flows["operating_cash"] = total(flows, *REVENUES, *COSTS, *item_keys(flows))
    flows |= _taxes(project.terms, flows)
    flows["net_cash"] = total(flows, *cash_lines(item_keys(flows)))
    flows["net_cash_real"] = flows["net_cash"] / project.price_index
    return flows | _financing(project, flows)


def total(flows: Mapping[str, Floats], *names: str) -> Floats:
    return np.asarray(sum(flows[name] for name in names))


def _earned(project: Project) -> Flows:
    from_year_0 = np.insert(np.moveaxis(project.revenue, -1, 0), 0, 0, axis=-1)
    return {
        line: amounts * project.price_index * (project.fade if line in FADING else 1)
        for line, amounts in zip(LINES, from_year_0, strict=True)
    }


def _spent(project: Project) -> Flows:
    terms, year, index = project.terms, project.years, project.price_index
    outlay = terms.fixed_cost + terms.cost_per_mw * project.power_mw + terms.cost_per_mwh * project.rated_mwh
    running = terms.running_cost_per_mw_year * project.power_mw + terms.running_cost_per_mwh_year * project.rated_mwh
    plant = terms.plant if terms.credit != "added" else None
    flows = {
        "outlay": -outlay * (year == 0),
        "plant_outlay": -(plant.cost if plant else 0.0) * (year == 0),
        "running_cost": -running * index * (year > 0),
        "plant_running_cost": -(plant.running_cost_per_year if plant else 0.0) * index * (year > 0),
        "residual_value": terms.residual_value * index * (year == terms.life_years),
        **dict.fromkeys(CELLS, np.zeros(len(year))),
    }
    for (kind, cells), by_year in zip(terms.new_cells, project.bought_mwh.T, strict=True):
        bought = np.append(0, by_year)
        price = terms.cost_per_mwh if cells.cost_per_mwh is None else cells.cost_per_mwh
        flows[kind] = flows[kind] - (cells.fixed_cost * (bought > 0) + price * bought) * index
    return flows


def _contracts(project: Project, merchant: Floats) -> Flows:
    """What each adds to the merchant revenue, or takes from it."""
    terms, nothing = project.terms, np.zeros(len(project.years))

    def amount(contract: Contract) -> Floats:
        return contract.per_mw_year * project.power_mw * project.indexation(contract)

    flows, tolled = dict.fromkeys(("capacity_payment", "toll", "floor"), nothing), nothing
    if payment := terms.capacity_payment:
        flows["capacity_payment"] = project.due(payment) * payment.derating * amount(payment)
    if toll := terms.toll:
        tolled = project.due(toll) * toll.share
        flows["toll"] = tolled * (amount(toll) - merchant)
    if floor := terms.floor:
        above = merchant - amount(floor)
        flows["floor"] = project.due(floor) * (1 - tolled) * ((-above).clip(0) - floor.revenue_share * above.clip(0))
    return flows


def _items(project: Project, outlay: float) -> Flows:
    def amounts(item: Item) -> Floats:
        size = (item.amount or 0) + (item.share_of_outlay or 0) * outlay
        return size * project.due(item) * project.indexation(item)

    return {ITEM_PREFIX + name: amounts(item) for name, item in project.terms.other_items.items()}


def _taxes(terms: Investment, flows: Flows) -> Flows:
    """The project's, as if it had no debt."""
    written_off = depreciation(-total(flows, *OUTLAYS, *CELLS), terms.depreciation_years or terms.life_years)
    untaxed = total(flows, *(ITEM_PREFIX + name for name, item in terms.other_items.items() if not item.taxed))
    taxable = flows["operating_cash"] - untaxed + flows["residual_value"] - written_off
    return {"depreciation": written_off, "taxable_profit": taxable, "tax": -tax_on(taxable, terms.tax_rate)}


def depreciation(spent: Floats, years: int) -> Floats:
    """Evenly, from the year after each purchase. What is left at the end of the life is written off then."""
    written_off = np.convolve(spent, np.append(0, np.full(years, 1 / years)))
    return np.append(written_off[: len(spent) - 1], written_off[len(spent) - 1 :].sum())


def tax_on(profit: Floats, rate: float) -> Floats:
    """With losses carried forward, tax falls on each new high of the profit to date."""
    taxed_to_date = np.maximum.accumulate(profit.cumsum(axis=-1).clip(0), axis=-1)
    return rate * np.diff(taxed_to_date, axis=-1, prepend=0)


def _financing(project: Project, flows: Flows) -> Flows:
    terms = project.terms
    lines = _loan(terms.debt, -total(flows, *OUTLAYS)[0], project.years)
    after_interest = flows["taxable_profit"] + lines["interest"]
    lines["tax_shield"] = -tax_on(after_interest, terms.tax_rate) - flows["tax"]
    lines["equity_cash"] = flows["net_cash"] + total(lines, "loan", "interest", "principal", "tax_shield")

    owners_buy_cells = terms.debt is not None and terms.debt.cells_paid_by == "equity"
    on_cells = 0 if owners_buy_cells else total(flows, *CELLS)
    # The sale at the end is no operating cash, so neither it nor the tax on it counts.
    lines["operating_tax"] = -tax_on(after_interest - flows["residual_value"], terms.tax_rate)
    lines["cfads"] = flows["operating_cash"] + on_cells + lines["operating_tax"]
    lines["debt_service"] = -total(lines, "interest", "principal")
    lines["covering_cash"] = lines["cfads"] * (lines["debt_service"] > 0)
    return lines


def _loan(debt: Debt | None, outlay: float, year: Floats) -> Flows:
    """An annuity. Each repayment is the one before it, grown by the interest that it saved."""
    if debt is None:
        return dict.fromkeys(("loan", "interest", "principal"), np.zeros(len(year)))
    borrowed = debt.share * outlay
    shares = (1.0 + debt.interest_rate) ** year * ((year >= 1) & (year <= debt.years))
    repaid = borrowed * shares / shares.sum()
    owed_at_start = repaid[::-1].cumsum()[::-1] * (year > 0)
    return {"loan": borrowed * (year == 0), "interest": -debt.interest_rate * owed_at_start, "principal": -repaid}


def cover_ratios(flows: Mapping[str, Floats]) -> Floats:
    """The cash available for debt service over that service. NaN in a year without any.

    In a mean of scenarios, only the cash of those that owe something in that year counts.
    """
    return flows["covering_cash"] / np.where(flows["debt_service"] > 0, flows["debt_service"], np.nan)
