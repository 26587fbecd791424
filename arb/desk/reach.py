"""How far back a strategy's rules look, and so how much of a journal a decision has to read."""

from collections.abc import Iterable
from functools import cache

from arb.arrays.field import Frame
from arb.dsl import tree
from arb.dsl.scope import Rule, Scope, Variable, names_under
from arb.dsl.strategies import Strategy
from arb.dsl.times import DAY, span_start
from arb.dsl.tree import LONG
from arb.view.links import is_switched_off


def first_day_read(strategy: Strategy, frame: Frame, day: int) -> int:
    """By the plans for this day: the start of a year for a yearly budget, and the day before for a level."""
    firsts = []
    for scope in (stage.scope for stage in (*strategy.trading, strategy.delivery)):
        rules = [*(rule for _, rule in scope.rules), *scope.cash.values(), *scope.penalties.values(), *scope.limits]
        firsts.append(_first_read(rules, scope, frame, day))
    return min(firsts)


def first_day_paid(strategy: Strategy, frame: Frame, day: int) -> int:
    """By this day's cash: the start of the month for a monthly charge."""
    scope = strategy.scope
    peaks = [name for name, variable in scope.variables.items() if variable.grain in LONG]
    rules = [rule for _, rule in scope.rules if not {*peaks}.isdisjoint(names_under(scope, [rule.term]))]
    return _first_read([*rules, *scope.cash.values()], scope, frame, day)


def _first_read(rules: Iterable[Rule], scope: Scope, frame: Frame, day: int) -> int:
    @cache
    def back(node: tree.Node, day: int) -> int:
        def arguments(day: int) -> int:
            return min((back(argument, day) for argument in node.args), default=day)

        match node:
            case tree.Name(name=name) if isinstance(let := scope.names[name], Rule):
                return back(let.body.node, day)
            case tree.Name(name=name) if isinstance(variable := scope.names[name], Variable):
                return span_start(variable.grain, day)
            case tree.Sum(per=per) | tree.Mean(per=per):
                return arguments(span_start(per, day))
            case tree.RollingSum(seconds=span):
                return arguments(day - span // DAY - 1)
            case tree.Call(function="prev"):
                return arguments(arguments(day) - 1)
        return arguments(day)

    return min((back(rule.term, day) for rule in rules if not is_switched_off(rule, scope, frame)), default=day)
