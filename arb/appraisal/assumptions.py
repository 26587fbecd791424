"""What an investment case rests on, in sentences."""

from collections.abc import Iterator

from arb.appraisal.cashflow import nominal_rate
from arb.appraisal.categories import Term
from arb.appraisal.curves import named_curves
from arb.appraisal.investment import Appraisal
from arb.appraisal.life import Life
from arb.appraisal.measures import DAYS_PER_YEAR
from arb.dsl.schema_investment import CapacityPayment, Cells, Contract, Floor, Investment, Item, Toll
from arb.dsl.times import date_of

_INFERRED = {
    "site": "reads the site's generation or load, so it counts as the site's",
    "trading": "depends on the dispatch, so what the batteries change of it counts as their trading",
    "fixed": "depends on no decision, so it counts as fixed, and stays with the owner",
}


def investment_assumptions(appraisal: Appraisal) -> Iterator[str]:
    """What holds in only some scenarios names them."""
    scenarios_of: dict[str, list[str]] = {}
    for life in appraisal.lives:
        for sentence in _of_life(life):
            scenarios_of.setdefault(sentence, []).append(life.scenario)
    for sentence, names in scenarios_of.items():
        holds_in_all = len(names) == len(appraisal.lives)
        yield sentence if holds_in_all else f"In the scenario{'s' * (len(names) > 1)} {_and(names)}: {sentence}"
    yield from _uncertainty(appraisal)


def _of_life(life: Life) -> Iterator[str]:
    yield f"Investment: {_years(life)}."
    yield from _curves(life.terms)
    if life.from_soc_start:
        yield "The energy held at the start counts once, in year 1. The years start where the backtest ends."
    for term in life.backtest.terms:
        yield from _term(term)
    yield from _costs(life.terms)
    yield from _cells(life.terms)
    yield from _credit(life)
    for name, contract in life.terms.contracts.items():
        yield _contract(name, contract, life.terms)
    for name, item in life.terms.other_items.items():
        yield _item(name, item, life.terms)
    yield from _money(life.terms)


def _percent(share: float) -> str:
    return f"{share * 100:.4g}%"


def _and(names: list[str], word: str = "and") -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if names[1:] else names[0]


def _years(life: Life) -> str:
    terms, days = life.terms, len(life.backtest.days)
    repeat = f"repeat for {terms.life_years} years"
    if life.is_in_order:
        text = f"the backtest's years count in order, from {date_of(life.backtest.first)} to "
        text += str(date_of(life.years[-1].earnings.last))
        if lacking := sum(year.length - len(year.earnings.days) for year in life.years):
            text += f", and each of the {lacking} days that they lack earns its year's mean"
    elif days >= DAYS_PER_YEAR:
        text = f"the backtest's years {repeat}, as their mean"
        text += ", which weighs some seasons more than others" * (days % DAYS_PER_YEAR > 7)
    else:
        text = f"the backtest's {days} days, scaled to a year that lacks the other seasons, {repeat}"
    return text


def _curves(terms: Investment) -> Iterator[str]:
    curves = [
        f"from {curve[0]:g} to {curve[: terms.life_years][-1]:g}" + f" for {name}" * bool(name)
        for name, curve in named_curves(terms.revenue_curve).items()
    ]
    if curves:
        yield f"The merchant revenue is scaled by a curve {_and(curves)}."


def _term(term: Term) -> Iterator[str]:
    if not term.is_declared:
        yield f"The cash term '{term.name}' has no category. It {_INFERRED[term.category]}."
    if term.recurrence.due != "day":
        yield f"The cash term '{term.name}' counts once a {term.recurrence.due} in the investment's years."


def _costs(terms: Investment) -> Iterator[str]:
    by_size = f" and {terms.running_cost_per_mwh_year:,.12g} per MWh and year" * bool(terms.running_cost_per_mwh_year)
    yield (
        f"Costs: {terms.cost_per_mw:,.12g} per MW, {terms.cost_per_mwh:,.12g} per MWh and {terms.fixed_cost:,.12g} "
        f"fixed, then {terms.running_cost_per_mw_year:,.12g} per MW and year{by_size}."
    )
    if (plant := terms.plant) and terms.credit != "added":
        yield (
            f"The site's plant costs {plant.cost:,.12g}, then {plant.running_cost_per_year:,.12g} a year. "
            "The NPV added leaves it out."
        )


def _cells(terms: Investment) -> Iterator[str]:
    if not (ageing := terms.ageing):
        yield f"What the batteries earn fades with their capacity, by {_percent(terms.fade_per_year)} a year."
        return
    rates = f"by {_percent(ageing.per_year)} a year and {_percent(ageing.per_cycle)} a cycle"
    bought = "".join(
        f" {_occasion(cells)}, {kind} restores {_percent(cells.restore_to)}."
        for kind, cells in terms.new_cells
        if (cells.year or 0) < terms.life_years
    )
    model = "by the warranty table" if ageing.warranty else rates
    yield f"Cells lose capacity {model}, and each year is solved with what is left at its start.{bought}"
    if budget := ageing.cycles_per_year:
        allowed = f"{budget[0]:g}" if len(set(budget)) == 1 else f"from {budget[0]:g} to {budget[-1]:g}"
        yield f"The warranty allows {allowed} cycles of the rated capacity in each year of the cells' age."


def _occasion(cells: Cells) -> str:
    return f"Whenever a year ends below {_percent(cells.below)}" if cells.below else f"After year {cells.year}"


def _credit(life: Life) -> Iterator[str]:
    terms, site, lines = life.terms, life.settings.site, {stream.line for stream in life.backtest.streams}
    if "degradation" in lines:
        yield (
            "The investment's profit is net of the degradation cost, which counts as money spent on upkeep."
            if terms.pays_for_wear
            else "The degradation cost steers the dispatch, but is no cash flow: the cells are paid for when bought."
        )
    if terms.credit == "added":
        yield "The investment is credited only with what the batteries add to the profit without them."
    elif site and site.generation is not None and not terms.plant:
        yield "The investment is credited with all that the site's generation earns, and has no `plant` to pay for."
    if "site_savings" in lines and (terms.toll or terms.floor or terms.revenue_curve):
        yield "What the batteries change of the site's own money stays with the owner, outside any contract or curve."


def _when(entry: Contract | Item, terms: Investment) -> str:
    first, last = entry.first_year, terms.last_year_of(entry)
    years = f"in year {first}" if first >= last else f"from year {first} to {last}"
    return f"{'indexed' if entry.indexed else 'not indexed'}, {years}"


def _contract(name: str, contract: Contract, terms: Investment) -> str:
    match contract:
        case Toll(share=share):
            scope = f"It takes the merchant revenue of {_percent(share)} of the batteries"
        case Floor(revenue_share=share):
            scope = f"Its guarantor keeps {_percent(share)} of the merchant revenue above it"
        case _:
            assert isinstance(contract, CapacityPayment)
            scope = f"It is paid on {_percent(contract.derating)} of the power"
    return (
        f"The {name.replace('_', ' ')} is {contract.per_mw_year:,.12g} per MW and year, {_when(contract, terms)}. "
        f"{scope}, and it does not steer the dispatch."
    )


def _item(name: str, item: Item, terms: Investment) -> str:
    size = f"{item.amount:,.12g}" if item.share_of_outlay is None else f"{_percent(item.share_of_outlay)} of the outlay"
    return f"The item '{name}' brings {size} a year, {'taxed' if item.taxed else 'not taxed'}, {_when(item, terms)}."


def _money(terms: Investment) -> Iterator[str]:
    used = {
        "tax": terms.tax_rate,
        "inflation": terms.inflation,
        "debt": terms.debt,
        "residual value": terms.residual_value,
    }
    text = f"Cash falls at each year's end, and is discounted at {_percent(terms.discount_rate)}"
    if terms.inflation:
        text += (
            f" real, which is {_percent(nominal_rate(terms))} with inflation of {_percent(terms.inflation)}. "
            "Cash flows and rates of return are nominal"
        )
    if absent := [name for name, value in used.items() if not value]:
        text += f". There is no {_and(absent, 'or')}"
    yield f"{text}."
    if terms.residual_value:
        yield f"The residual value is {terms.residual_value:,.12g}."
    if terms.tax_rate:
        yield (
            f"Tax is {_percent(terms.tax_rate)}, after depreciation over "
            f"{terms.depreciation_years or terms.life_years} years. Losses are carried forward without limit."
        )
    if debt := terms.debt:
        yield (
            f"Debt pays for {_percent(debt.share)} of the outlay, at {_percent(debt.interest_rate)} over {debt.years} "
            "years. NPV and IRR are the project's, before debt. The cover ratio (DSCR) is on cash after tax"
            + " and new cells" * bool(terms.new_cells and debt.cells_paid_by == "project")
            + "."
        )


def _uncertainty(appraisal: Appraisal) -> Iterator[str]:
    lives = appraisal.lives
    draws = sorted({life.terms.resamples for life in lives})
    if lives[0].scenario:
        shares = zip(lives, appraisal.weights, strict=True)
        weights = ", ".join(f"{life.scenario} {_percent(share)}" for life, share in shares)
        yield f"The investment's figures are those of the mean cash flows of its scenarios: {weights}."
    if len({nominal_rate(life.terms) for life in lives}) > 1:
        yield "Each scenario is discounted at its own rate, and the NPV is the mean of theirs."
    if any(draws) or lives[1:]:
        yield "P90 is the level that is reached or passed with a probability of 90%, so it is the low case."
    if any(draws):
        yield (
            f"{_and([f'{count:,}' for count in draws], 'or')} lives are resampled from "
            f"{'each' if lives[0].scenario else 'the'} backtest. "
            "Resampling knows only the past: it shows the luck of its weeks and years, and no change in the market."
        )
