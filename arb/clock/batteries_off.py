"""A strategy with its batteries off: no power moves, and its rules on volumes stay as they are."""

from dataclasses import dataclass, replace
from functools import cached_property

from arb.arrays.contracts import no_contracts
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Frame
from arb.dsl import tree
from arb.dsl.expression_types import Checker, Context
from arb.dsl.inputs import SIDES, site_market
from arb.dsl.parts import with_part
from arb.dsl.schema import Settings
from arb.dsl.scope import Scope, Variable, decisions_under
from arb.dsl.spec import context_of
from arb.dsl.strategies import Stage, Strategy
from arb.settlement.settle import Settlement, settle
from arb.view.frames import zero_variables
from arb.view.knowledge import Knowledge


@dataclass(frozen=True)
class KnowledgeWhenOff(Knowledge):
    """With fewer rules a strategy may foresee more. It keeps its events, and so the forecasts that were made."""

    foresaw_all: bool = False

    @cached_property
    def foresees_all(self) -> bool:
        return self.foresaw_all


def switched_off(strategy: Strategy, settings: Settings) -> Strategy:
    def off(stage: Stage) -> Stage:
        context = replace(context_of(settings), scenarios=stage.table.scenarios is not None)
        # With no energy to value, such a stage only closes what the others hold.
        table = stage.table.model_copy(update={"value": None, "prices": {}}) if stage.table.value else stage.table
        return replace(stage, table=table, scope=_at_standstill(stage.scope, context), always_goes_on=True)

    scope = _at_standstill(strategy.scope, context_of(settings))
    return replace(strategy, stages=tuple(map(off, strategy.stages)), delivery=off(strategy.delivery), scope=scope)


def decides_when_off(strategy: Strategy, settings: Settings) -> bool:
    """Whether any decision is left that the profit depends on.

    Contracts must net to zero, so a stage with one energy market makes none. Then there is nothing to claw back either.
    An order on call cannot be traded back in its own period.
    """
    return not is_paid_for_netted_contracts(strategy, settings) or any(
        len({*s.table.trade, *s.table.recourse} & settings.markets.keys()) > 1
        for s in strategy.trading
        if not s.on_call
    )


def is_paid_for_netted_contracts(strategy: Strategy, settings: Settings) -> bool:
    """True if cash depends only on contracts that must net to zero, and on what is zero for an idle battery."""
    scope, scopes = strategy.scope, [strategy.scope, *(stage.scope for stage in strategy.stages)]
    at_zero = {scope.built_in(name).name for name in ("buy", "sell", "reserve", "net", "imbalance", "segment_out")}
    return (
        site_market(settings) is None
        and settings.expected_imbalance is None
        and all(map(_nets_its_contracts, scopes))
        and all(decisions_under(scope, rule.term) <= at_zero for rule in scope.cash.values())
    )


def _nets_its_contracts(scope: Scope) -> bool:
    """Whether a built-in hard rule ties the battery's energy to what it buys and sells."""
    tied = {scope.built_in(name).name for name in ("net", *SIDES)}
    laws = [rule for rule in scope.constraints.values() if rule.meaning.hard and rule.place.document.built_in]
    return isinstance(scope.names.get("net"), Variable) and any(tied <= decisions_under(scope, r.term) for r in laws)


def idle_settlement(strategy: Strategy, frame: Frame) -> Settlement:
    """The cash of a schedule in which nothing happens, such as a fixed payment."""
    nothing = zero_variables(strategy.scope, frame)
    return settle(Evaluator(strategy.scope, frame.with_values(no_contracts(frame) | nothing)))


def _at_standstill(scope: Scope, context: Context) -> Scope:
    """Rules on the battery alone are dropped: an idle one cannot reach a floor or an end level, and need not.

    Any other limit may give way, since the site may not be able to keep it without its battery.
    """
    checker, contracts = Checker(scope, context), {scope.built_in(side).name for side in SIDES}
    own, rules = {"net", "soc", scope.built_in("reserve").name}, {}
    for name, rule in scope.constraints.items():
        decisions = decisions_under(scope, rule.term)
        is_by_battery = "battery" in checker.type(rule.body.node).dims
        is_physics = rule.meaning.hard and is_by_battery and decisions & own and not decisions & contracts
        is_connection = rule.meaning.hard and not is_by_battery
        if is_physics or (decisions and decisions <= own and not is_connection):
            continue
        assert isinstance(rule.body.node, tree.Compare)
        stays_hard = rule.meaning.hard and rule.body.node.operators == ("==",)
        rules[name] = replace(rule, meaning=replace(rule.meaning, hard=stays_hard))
    return with_part(replace(scope, constraints=rules, outputs={}), "batteries_off")
