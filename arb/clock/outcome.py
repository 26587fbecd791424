"""From a finished journal to what a strategy delivered and earned."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.contracts import actual_values
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_BATTERY, Field, Frame
from arb.clock.billing import billing_warnings
from arb.clock.clock import Clock, Trace
from arb.clock.nominations import site_orders
from arb.compiler.lowering import require_data
from arb.dsl import tree
from arb.dsl.inputs import SITE_CONTRACTS
from arb.dsl.strategies import Strategy
from arb.errors import Caveat, SolveError
from arb.journal.entries import Concession, Fills, Orders, Submitted, Taken, Ticket, rows_of
from arb.journal.journal import Journal
from arb.journal.state import State
from arb.policies.workings import Workings
from arb.settlement import findings
from arb.settlement.fills import contracts_of, reserves_as_settled, short_of_price
from arb.settlement.settle import Booked, Settlement, book, evaluated, settle
from arb.view.conduct import with_metered_peaks
from arb.view.view import View


@dataclass(frozen=True)
class Trades:
    """Orders and their fills. Their elements are those of the run's axis, which may look ahead."""

    orders: Orders
    fills: Fills

    @property
    def ticket(self) -> Ticket:
        return self.orders.ticket

    @property
    def cleared(self) -> Floats:
        """What filled of each order."""
        orders, fills = self.orders, self.fills
        if not isinstance(fills, Taken):
            return fills.volume
        own, theirs = (orders.elements << 34) + orders.at, (fills.elements << 34) + fills.decided
        in_order, cleared = np.argsort(own), np.zeros_like(orders.volume)
        np.add.at(cleared, in_order[own[in_order].searchsorted(theirs)], fills.volume)
        return cleared


@dataclass(frozen=True)
class Outcome:
    strategy: Strategy
    workings: list[Workings]  # one for each of `strategy.stages`
    trades: list[Trades]
    contracts: Mapping[str, Field]
    settlement: Settlement
    outputs: Mapping[str, Booked]
    capacity: Floats  # by period and battery
    warnings: list[Caveat]


def conclude(clock: Clock, trace: Trace, final: Frame) -> Outcome:
    """Audit and settle the final schedule, whose frame has each period once."""
    strategy, state, axis = clock.knowledge.strategy, trace.journal.latest, clock.frame.axis

    def delivered(fields: Mapping[str, Field]) -> dict[str, Field]:
        return {key: clock.frame.moved(value, final.axis, axis.delivered) for key, value in fields.items()}

    undelivered = delivered(state.undelivered)
    findings.require_delivery(strategy, undelivered, final)
    _require_variables(strategy, state.variables)
    schedule = final_schedule(strategy, state, trace.journal.fills().values(), final, axis.delivered)
    evaluate, contracts = Evaluator(strategy.scope, schedule), {kind: schedule.values[kind] for kind in state.contracts}

    require_data(strategy.scope, evaluate.frame)
    trades, waived = trades_of(clock, trace.journal), {rule: at[axis.delivered] for rule, at in state.waived.items()}
    warnings = [
        *findings.of_schedule(strategy, evaluate, waived),
        *findings.across_windows(strategy, evaluate),
        *billing_warnings(strategy, evaluate, clock.knowledge.hindsight),
        *(each for view in clock.views for each in _of_stage(view, trace)),
        *findings.lost_reserves(strategy, undelivered, final),
        *(each for view in clock.trading for each in _of_unsold_reserves(view, trades)),
    ]
    outputs = {name: evaluated(rule, evaluate) for name, rule in strategy.scope.outputs.items()}
    for workings in trace.workings:
        outputs |= delivered(workings.outputs())
    booked = {name: book(value, final) for name, value in outputs.items()}
    capacity = Field(final.spread(evaluate(tree.Name("capacity")), BY_BATTERY)).by("time", "battery")
    of_stages = trace.workings[: len(strategy.stages)]
    return Outcome(strategy, of_stages, trades, contracts, settle(evaluate), booked, capacity, warnings)


def final_schedule(strategy: Strategy, state: State, fills: Collection[Fills], final: Frame, elements: Ints) -> Frame:
    """All that the cash terms read. `final` is made of these elements of the state's frame."""
    frame = state.frame

    def delivered(fields: Mapping[str, Field]) -> dict[str, Field]:
        return {key: frame.moved(value, final.axis, elements) for key, value in fields.items()}

    contracts = contracts_of(frame, fills)
    contracts |= {kind: sold for kind, sold in state.contracts.items() if kind in SITE_CONTRACTS}
    if held := contracts.get("reserve"):  # what could not be held is not paid
        contracts |= reserves_as_settled(frame, fills, state.undelivered["reserve"])
        contracts["reserve"] = Field(held.values - state.undelivered["reserve"].values, held.layout)
    schedule = final.with_values(delivered({**contracts, **state.variables}))
    if "short_of_price" in final.values:
        schedule = schedule.with_values(delivered({"short_of_price": short_of_price(frame, fills)}))
    return with_metered_peaks(strategy.scope, schedule)


def trades_of(clock: Clock, journal: Journal) -> list[Trades]:
    """By stage, then as the stage lists its markets. The site's come last in each."""
    frame, stages = clock.frame, clock.knowledge.strategy.trading
    fills, actual, trades = journal.fills(), Evaluator(clock.knowledge.strategy.scope, frame), []
    for placed in (*journal.orders().values(), *site_orders(clock.knowledge, journal)):
        if orders := rows_of(placed, frame.axis.committed[placed.elements]):
            if orders.ticket.of_site:
                submitted = Submitted(orders.elements, orders.at, orders, orders.volume)
                venue = clock.knowledge.sources.venues[orders.ticket.market]
                fills[orders.ticket] = venue.match(submitted, actual, journal.latest)
            trades.append(Trades(orders, fills[orders.ticket]))

    def place(each: Trades) -> tuple[object, ...]:
        stage, market, side, step, of_site = each.ticket
        return stage, of_site, 0 if of_site else stages[stage].changed.index(market), side, step

    return sorted(trades, key=place)


def gave_way(journal: Journal, stage: int) -> dict[str, Flags]:
    """By rule: the elements in which it did so in one stage's plans."""
    found: dict[str, Flags] = {}
    for concession in (each for each in journal.of_kind(Concession) if each.stage == stage):
        for rule, broken in concession.broken.items():
            found.setdefault(rule, np.zeros(len(journal.frame.axis), dtype=bool))[concession.elements[broken]] = True
    return found


def _require_variables(strategy: Strategy, decided: Mapping[str, Field]) -> None:
    for name, variable in strategy.scope.variables.items():
        if variable.key not in decided:
            message = f"no stage of '{strategy.name}' decides '{name}', which its final schedule needs"
            raise SolveError(variable.place.fault(message, "redefine it in the strategy, not in its stages"))


def _of_stage(view: View, trace: Trace) -> Iterator[Caveat]:
    if count := trace.workings[view.index].unplanned:
        message = f"{view.title} had no plan in {count} runs, which ordered nothing"
        yield Caveat("no_plan", message, view.strategy.name, view.stage.name)
    yield from _of_searches(view, trace.workings[view.index])
    yield from findings.of_own_rules(view.strategy, view.stage, gave_way(trace.journal, view.index), view.frame)


def _of_searches(view: View, workings: Workings) -> Iterator[Caveat]:
    gap = f"within {workings.gap:.2%} of the optimum" if workings.gap < 1 else "with no useful bound on the optimum"
    names = view.strategy.name, view.stage.name
    if workings.late:
        days = findings.days_text(workings.late)
        message = f"{view.title} reached the time limit on {days}, and kept its best plan, {gap}"
        yield Caveat("time_limit", message, *names)
    if workings.unproven:
        message = (
            f"{view.title} has very many plans that are nearly as good, as where export earns more than import costs, "
            f"and kept one {gap} on {findings.days_text(workings.unproven)}; "
            "to search on, set [solver] gap and time_limit"
        )
        yield Caveat("unproven", message, *names)


def _of_unsold_reserves(view: View, trades: list[Trades]) -> Iterator[Caveat]:
    ordered = {each.ticket.market for each in trades if each.ticket.stage == view.index}
    paying = [market for market in view.stage.table.trade if (actual_values(view.frame, market) > 0).any()]
    unsold = [market for market in paying if market not in ordered]
    return findings.unsold_reserves(view.strategy, view.stage, unsold, view.sources.spec.settings)
