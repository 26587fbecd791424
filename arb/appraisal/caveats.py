"""Where an investment case may mislead its reader, and what its author wrote to no effect."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from arb.appraisal.ageing import Health
from arb.appraisal.cashflow import Flows
from arb.appraisal.categories import Term
from arb.appraisal.curves import OTHERS, named_curves
from arb.appraisal.investment import Appraisal
from arb.appraisal.life import Life
from arb.appraisal.measures import DAYS_PER_YEAR, internal_rates, years_back_in_the_red
from arb.appraisal.resampling import FEWEST_DAYS
from arb.dsl.groups import members
from arb.dsl.inputs import site_market
from arb.dsl.schema_investment import Contract, Investment, Item
from arb.errors import Caveat

_NEGLIGIBLE_ENERGY = 0.01  # of what the backtest cycles


def investment_warnings(strategy: str, appraisal: Appraisal) -> Iterator[Caveat]:
    """One that holds in only some scenarios names them."""
    scenarios_of: dict[Caveat, list[str]] = {}
    for life, health, flows in zip(appraisal.lives, appraisal.healths, appraisal.flows, strict=True):
        found = [
            *_without_effect(life),
            *_of_years(life, strategy),
            *_of_credit(life, strategy),
            *_of_cells(life, health, strategy),
            *_of_measures(flows, strategy),
        ]
        for caveat in dict.fromkeys(found):
            scenarios_of.setdefault(caveat, []).append(life.scenario)
    for caveat, names in scenarios_of.items():
        where = f"in the scenario{'s' * (len(names) > 1)} {', '.join(map(repr, names))}, "
        yield caveat if len(names) == len(appraisal.lives) else replace(caveat, message=where + caveat.message)
    if appraisal.lives[1:]:
        yield from _of_measures(appraisal.expected, strategy)


def _of_measures(flows: Flows, strategy: str) -> Iterator[Caveat]:
    for key, name, line in (("irr", "IRR", "net_cash"), ("equity_irr", "equity IRR", "equity_cash")):
        rates = internal_rates(flows[line])
        if rates[1:] and (line == "net_cash" or flows["loan"].any()):
            message = (
                f"'{strategy}' has more than one {name}: {' and '.join(f'{rate:.1%}' for rate in rates)}. "
                "Later years lose money, so the highest, which is shown, is no measure of return; go by the NPV"
            )
            yield Caveat("several_irrs", message, strategy, key)
    if years := years_back_in_the_red(flows["net_cash"]):
        message = (
            f"the payback of '{strategy}' does not last: "
            f"the running total is below zero again at the end of {_year_list(years)}"
        )
        yield Caveat("payback_lost", message, strategy, "payback_years")


def _year_list(years: list[int]) -> str:
    """Such as "years 4 to 6, 9"."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    listed = ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"year{'s' * (len(years) > 1)} {listed}"


def _of_years(life: Life, strategy: str) -> Iterator[Caveat]:
    """How the backtest's days were made into years."""
    terms, backtest = life.terms, life.backtest
    span = backtest.last - backtest.first + 1
    if not life.is_in_order and span > DAYS_PER_YEAR * max(terms.life_years / 2, 1.5):
        message = (
            f"the backtest's {span:,} days do not cover the life of {terms.life_years} years, so they are averaged "
            "and any trend in them is lost; add prices, shorten life_years, or give a revenue_curve"
        )
        yield Caveat("years_averaged", message)
    if terms.resamples and len(backtest.days) < FEWEST_DAYS:
        message = f"fewer than {FEWEST_DAYS} days are too few to resample, so P10 and P90 lie too close together"
        yield Caveat("too_few_days", message)
    drained = (life.start_levels - backtest.closing_levels) * backtest.plans
    if life.repeats_start_energy and (drained > _NEGLIGIBLE_ENERGY * (1 + backtest.cycles.sum(axis=0))).any():
        message = (
            f"'{strategy}' ends with less energy than it starts with, and the investment's years sell that again "
            "and again; let the battery end at soc_start"
        )
        yield Caveat("start_energy_repeats", message, strategy)
    for term in backtest.terms:
        yield from _of_term(term, life)


def _of_term(term: Term, life: Life) -> Iterator[Caveat]:
    backtest, due = life.backtest, term.recurrence.due
    if term.recurrence.is_mixed and not backtest.holds_whole(due):
        message = (
            f"the cash term '{term.name}' has a part that falls due once a {due} and a part that grows with its days. "
            f"The backtest holds a part of a {due}, which the investment takes for a whole one; "
            f"write the parts as two terms, or run whole {due}s"
        )
        yield Caveat("mixed_period", message, subject=term.name)
    if due == "window" and backtest.window_days == len(backtest.days) and not life.is_in_order:
        message = (
            f"the cash term '{term.name}' falls due once in the backtest, so the investment repeats it every "
            f"{backtest.window_days} days; if it is a monthly or yearly amount, give its variable that dimension"
        )
        yield Caveat("once_a_backtest", message, subject=term.name)
    if term.looks_back and not life.is_in_order:
        message = (
            f"the cash term '{term.name}' depends on earlier {due}s, as under a ratchet, and each year of the "
            "investment starts as the backtest does; give it the earlier value that a usual year would inherit"
        )
        yield Caveat("ratchet_restarts", message, subject=term.name)
    months = len(np.unique(backtest.days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12))
    if term.reads_month and months < 12:
        message = (
            f"the cash term '{term.name}' reads `month`, and the investment takes the backtest's {months} of the 12 "
            "for all of them; run a whole year, or give a yearly amount in [investment.items]"
        )
        yield Caveat("seasonal_term", message, subject=term.name)


def _of_credit(life: Life, strategy: str) -> Iterator[Caveat]:
    """Whose money is whose."""
    terms, has_site = life.terms, site_market(life.settings) is not None
    if has_site and terms.credit is None and not terms.plant:
        message = (
            "the investment counts the site's own generation and load as the batteries'; "
            'set credit = "added" in [investment] to value the batteries alone, or "whole" to value the site'
        )
        yield Caveat("credit_unset", message)
    splits_revenue = terms.toll or terms.floor or terms.fade_per_year or terms.revenue_curve
    if has_site and splits_revenue and not life.backtest.knows_added:
        message = (
            f"the profit of '{strategy}' without its batteries is unknown, so only each cash term's category "
            "tells what contracts, fade and curves apply to"
        )
        yield Caveat("added_unknown", message, strategy)
    for term in life.backtest.terms:
        if terms.credit == "added" and term.category == "fixed" and term.reads_battery:
            message = (
                f"credit = \"added\" leaves out the cash term '{term.name}', which is the same with the batteries off; "
                "if it is the batteries' own, make it a running cost or an item of [investment]"
            )
            yield Caveat("fixed_term_left_out", message, subject=term.name)
        is_daily_trading = term.is_merchant and term.needs_a_trade and term.recurrence.due == "day"
        if isinstance(terms.revenue_curve, dict) and term.is_by_market and not is_daily_trading:
            message = (
                f"the cash term '{term.name}' goes by market or service, so their revenue_curve counts it as their "
                "revenue; to keep it apart, put it in sum(..., over=market) or sum(..., over=service)"
            )
            yield Caveat("curve_on_other_term", message, subject=term.name)


def _of_cells(life: Life, health: Health, strategy: str) -> Iterator[Caveat]:
    terms, settings = life.terms, life.settings
    if not (ageing := terms.ageing):
        return
    for name in sorted({"capacity", "capacity_mwh"} & {*settings.let, *settings.params, *settings.series}):
        message = (
            f"[investment.ageing] shrinks each battery's capacity_mwh, and the spec has its own `{name}`; "
            "unless that follows the battery's key, ageing has no effect, and any fade in it comes on top"
        )
        yield Caveat("own_capacity", message, subject=name)
    most = max((column.cycles_per_year for column in ageing.warranty), default=np.inf)
    if (cycles := health.cycles.max()) > most + 0.5:
        message = (
            f"'{strategy}' does up to {cycles:,.0f} cycles a year, and the warranty table ends at {most:g}, "
            "so its ageing is understated; add a column, or give the ageing a cycles_per_year"
        )
        yield Caveat("beyond_warranty", message, strategy)
    if (excess := health.over_budget.max()) > 1:
        message = (
            f"'{strategy}' does up to {excess:,.0f} cycles a year more than investment.ageing.cycles_per_year; "
            "keep the rule that holds a battery to its cycles_per_year"
        )
        yield Caveat("over_cycle_budget", message, strategy)
    for index, (kind, cells) in enumerate(terms.new_cells):
        is_bought = health.bought[:, index].any()
        if not is_bought and cells.below:
            message = f"the {kind} below {cells.below:g} is never bought for '{strategy}', which stays above that"
            yield Caveat("cells_not_needed", message, strategy, kind)
        elif not is_bought and cells.year and cells.year < terms.life_years:
            message = f"the {kind} of year {cells.year} buys nothing for '{strategy}', which is still above restore_to"
            yield Caveat("cells_not_needed", message, strategy, kind)


def _without_effect(life: Life) -> Iterator[Caveat]:
    """What the user wrote, and has no effect or an unlikely one."""
    for key, message in (*_idle_keys(life.terms), *_idle_curves(life)):
        yield Caveat("no_effect", message, subject=f"investment.{key}")


def _idle_keys(terms: Investment) -> Iterator[tuple[str, str]]:
    life = terms.life_years
    for kind, cells in terms.new_cells:
        which = f"the cells of year {cells.year}" if cells.year else f"the cells of the {kind}"
        if (cells.year or 0) >= life:
            yield kind, f"{which} are not bought, since the life ends with year {life}"
        elif cells.cost_per_mwh is None and not terms.cost_per_mwh and not cells.fixed_cost:
            yield kind, f"{which} cost nothing; give them a cost_per_mwh"
    dated: dict[str, Contract | Item] = {**terms.contracts}
    dated |= {f"items.{name}": item for name, item in terms.other_items.items()}
    for key, entry in dated.items():
        if max(entry.first_year, entry.last_year or 0) > life:
            yield key, f"investment.{key} pays nothing after year {life}, when the life ends"
    if terms.ageing and len(terms.ageing.cycles_per_year) > life:
        yield "ageing", f"ageing.cycles_per_year has more values than the life's {life} years; the rest are not used"
    if terms.plant and terms.credit == "added":
        yield "plant", 'investment.plant has no effect with credit = "added", which values the batteries alone'
    if terms.depreciation_years and not terms.tax_rate:
        yield "depreciation_years", "investment.depreciation_years has no effect without a tax_rate"
    if terms.new_cells and terms.degradation_is_cash:
        message = "degradation_is_cash charges for wear as well as for new cells; unset it unless that is other upkeep"
        yield "degradation_is_cash", message


def _idle_curves(life: Life) -> Iterator[tuple[str, str]]:
    years, streams = life.terms.life_years, [stream for year in life.years for stream in year.earnings.streams]
    earning = {stream.market for stream in streams if stream.line == "merchant_revenue"}
    for name, curve in named_curves(life.terms.revenue_curve).items():
        if len(curve) > years:
            yield (
                "revenue_curve",
                f"a revenue_curve has values beyond the life's {years} years, which are not used",
            )
        if name not in ("", OTHERS) and not members(name, life.settings):
            yield "revenue_curve", f"the revenue_curve of '{name}' has no effect, since the spec has none"
        elif not earning:
            yield "revenue_curve", "revenue_curve has no effect, since the batteries earn nothing by trading"
