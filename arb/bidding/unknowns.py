"""What a bid has to take for granted, since it was not told."""

from collections.abc import Iterator

from arb.bidding.bid import Told
from arb.bidding.budgets import budgets, fixable
from arb.bidding.decision import Decision, days_ahead, frame_of
from arb.dsl.times import date_of, span_start
from arb.dsl.tree import LONG
from arb.errors import Caveat
from arb.policies.value.prices import Prices
from arb.view.sources import Sources


def journal_start(sources: Sources, decision: Decision, told: Told, budget_start: int | None) -> int:
    days = [decision.day, *(told.positions.days[:1] if told.positions else ())]
    days += [int(sources.data.timeline.calendar.day_of(decision.now)[0])] if told.is_now else []
    days += [_accrues_from(getattr(node, "per", None), decision.day, budget_start) for node in told.spent]
    return max(min(days), sources.data.timeline.first_day)


def unknowns(sources: Sources, decision: Decision, told: Told, budget_start: int | None) -> Iterator[Caveat]:
    settings, strategy = sources.spec.settings, decision.strategy
    yield from (Caveat("no_positions", message, strategy.name) for message in _of_positions(sources, decision, told))
    since = journal_start(sources, decision, told, budget_start)
    listed = min([decision.day, *(told.positions.days if told.positions else ())])
    for name, (node, *_) in budgets(strategy, settings, frame_of(sources, decision.day, decision.day)).items():
        if node not in told.spent and _accrues_from(node.per, decision.day, budget_start) < listed:
            message = (
                f"what '{name}' spent before {date_of(listed)} is not known, so it counts from {date_of(since)}; "
                f"give --spent {name}=…"
            )
            yield Caveat("budget_unknown", message, strategy.name, name)
    for name, variable in decision.stage.scope.variables.items():
        begun = variable.grain in LONG or (variable.grain != "time" and told.positions and not decision.is_first)
        if begun and variable.key not in told.fixed:
            fix = f"; give --spent {name}=…" if name in fixable(strategy) else ""
            message = f"what '{name}' stands at is not known, so this bid decides it anew{fix}"
            yield Caveat("variable_unknown", message, strategy.name, name)
    if told.positions is not None and _has_open_curves(sources, decision):
        message = (
            "earlier curves may still clear, and this bid does not know them, so it may offer the same energy again; "
            "`arb desk` keeps track of them"
        )
        yield Caveat("open_curves", message, strategy.name)
    accepted = told.positions.markets_on(decision.day, decision.day + days_ahead(settings)[0]) if told.positions else ()
    if (calling := decision.stage.table.once_called) and not told.is_now and {*accepted}.isdisjoint(calling):
        message = f"this stage runs only after an acceptance in '{calling[0]}', or on a level from --soc-now"
        yield Caveat("not_called", message, strategy.name)


def _has_open_curves(sources: Sources, decision: Decision) -> bool:
    """Whether a product that closed before this gate has no price yet."""
    if not decision.stage.table.value:
        return False
    prices = Prices(sources, decision.stage)
    return bool(((prices.gates < decision.now) & (prices.published > decision.now)).any())


def _accrues_from(per: str | None, day: int, budget_start: int | None) -> int:
    """As in a backtest, a budget never counts from before `start`."""
    return max(span_start(per, day), budget_start or 0)


def _of_positions(sources: Sources, decision: Decision, told: Told) -> Iterator[str]:
    """The days whose positions move the level or the orders, and that have none."""
    positions, is_linked = told.positions, sources.spec.settings.backtest.lookahead is not None
    if positions is None:
        if not decision.is_first:
            yield "no positions were given, so the earlier orders are taken to have cleared as in a backtest"
        elif is_linked and not told.levels:
            yield "no positions and no level were given, so the day is taken to start at soc_start"
        return
    since = decision.day
    if told.is_now:
        since = int(sources.data.timeline.calendar.day_of(decision.now)[0])
    elif is_linked and not told.levels:
        since = min([decision.day - 1, *positions.days])
    listed = {int(day) for table in positions.tables for day in table.day}
    if empty := [
        str(date_of(day)) for day in range(since, decision.day + (not decision.is_first)) if day not in listed
    ]:
        days = ", ".join(empty) if len(empty) <= 3 else f"{len(empty)} days from {empty[0]} to {empty[-1]}"
        yield f"no positions were given for {days}, so nothing is taken to be contracted then"
