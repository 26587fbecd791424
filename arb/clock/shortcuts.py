"""Quicker clocks for a strategy with its batteries off. They earn the same, provided that no rule has to give way."""

from dataclasses import replace

from arb.arrays.field import Frame
from arb.clock.batteries_off import is_paid_for_netted_contracts
from arb.clock.clock import Clock
from arb.dsl import tree
from arb.dsl.reads import stage_reads
from arb.dsl.scope import Scope, nodes_under
from arb.dsl.strategies import Stage
from arb.view.decisions import Events
from arb.view.links import is_switched_off


def shortened(clock: Clock) -> Clock | None:
    """None if neither shortcut applies."""
    strategy, settings = clock.knowledge.strategy, clock.knowledge.sources.spec.settings
    may_not_fill = any(stage.on_call or stage.awaits_price or stage.books for stage in strategy.stages)
    if may_not_fill or not is_paid_for_netted_contracts(strategy, settings):
        return None
    once = _closing_at_once(clock)
    return _day_by_day(once or clock) or once


def _closing_at_once(clock: Clock) -> Clock | None:
    """A last stage with one market can only close what the others hold, whatever prices it expects.

    So it need not repeat, if they are done by its first run and its rules read no news.
    """
    (*earlier, last), strategy = clock.trading, clock.knowledge.strategy
    table, news = last.stage.table, stage_reads(last.stage, last.sources.spec.settings).rules
    if (
        not table.every
        or len({*table.trade, *table.recourse}) > 1
        or any((table.clawback, table.scenarios, table.timing, table.once_called, news))
        or any(each.stage.table.every or (each.decisions.first > last.decisions.first).any() for each in earlier)
    ):
        return None
    once = replace(last.stage, table=table.model_copy(update={"every": None, "prices": {}}))
    strategy = replace(strategy, stages=tuple(once if stage is last.stage else stage for stage in strategy.stages))
    return replace(clock, knowledge=replace(clock.knowledge, strategy=strategy))


def _day_by_day(clock: Clock) -> Clock | None:
    """Where nothing joins one day to the next, windows need neither wait for each other nor look ahead."""
    strategy, frame = clock.knowledge.strategy, clock.frame
    if not frame.axis.carries_state or any(stage.table.timing for stage in strategy.stages):
        return None
    scopes = [strategy.scope, *(stage.scope for stage in (*strategy.stages, strategy.delivery))]
    if not all(_days_stand_alone(scope, frame) for scope in scopes):
        return None

    def committed(stage: Stage, events: Events) -> Events:
        return replace(events, stop=frame.axis.committed_stop[events.window])

    return replace(clock, select=committed, stands_alone=True)


def _days_stand_alone(scope: Scope, frame: Frame) -> bool:
    rules = [*(rule for _, rule in scope.rules), *scope.cash.values(), *scope.penalties.values()]
    terms = [rule.term for rule in rules if not is_switched_off(rule, scope, frame)]
    has_long_variable = any(variable.grain in (*tree.LONG, "window") for variable in scope.variables.values())
    return not has_long_variable and not any(map(_spans_days, nodes_under(scope, terms)))


def _spans_days(node: tree.Node) -> bool:
    match node:
        case tree.Sum(per=per) | tree.Mean(per=per):
            return per not in (None, "day", *tree.WITHIN_DAY)
        case tree.Call(function=function):
            return function == "prev"
    return isinstance(node, tree.Total | tree.RollingSum | tree.Tail)
