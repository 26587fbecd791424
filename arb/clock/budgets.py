"""What a user says that the budgets have spent, as the sums that their rules count."""

from collections.abc import Iterator, Mapping
from numbers import Real

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.field import Frame
from arb.clock.past import is_switched_off
from arb.dsl import tree
from arb.dsl.expression_types import Checker
from arb.dsl.schema import Settings
from arb.dsl.scope import Variable, nodes_under
from arb.dsl.spec import context_of
from arb.dsl.strategies import Strategy
from arb.errors import Fault, SpecError, did_you_mean

Spent = Mapping[str, float | Mapping[str, float]]  # by rule: for every battery, or by name
_IN_CYCLES = ("cycles", "yearly_cycles")


def budgets(strategy: Strategy, settings: Settings, frame: Frame) -> dict[str, tuple[tree.Sum, frozenset[str]]]:
    """The rules in force that have one sum of decisions over time: that sum, and its dimensions."""

    def found() -> Iterator[tuple[str, tuple[tree.Sum, frozenset[str]]]]:
        for scope in (stage.scope for stage in strategy.trading):
            checker = Checker(scope, context_of(settings))
            for name, rule in scope.constraints.items():
                sums = [
                    node for node in nodes_under(scope, [rule.body.node]) if isinstance(node, tree.Sum) and node.per
                ]
                sums = [node for node in dict.fromkeys(sums) if checker.type(node).decision]
                if (
                    len(sums) == 1
                    and checker.type(sums[0]).dims <= {"battery"}
                    and not is_switched_off(rule, scope, frame)
                ):
                    yield name, (sums[0], checker.type(sums[0]).dims)

    return dict(found())


def read_spent(
    spent: Spent, strategy: Strategy, settings: Settings, frame: Frame, capacity: Floats
) -> tuple[dict[tree.Node, Floats], dict[str, Floats]]:
    """By battery: the budgets' sums, with NaN where nothing is said, and the variables that are fixed."""
    known, sums, fixed = budgets(strategy, settings, frame), dict[tree.Node, Floats](), dict[str, Floats]()
    variables = fixable(strategy)
    for name, given in spent.items():
        if name not in known and name not in variables:
            fix = did_you_mean(name, [*known, *variables])
            raise SpecError(Fault(f"'{strategy.name}' has no budget '{name}'", fix, "--spent"))
        by_battery = bool(known[name][1] if name in known else variables[name].dims(False))
        amounts = _amounts(name, given, by_battery, settings)
        if name in known:
            sums[known[name][0]] = amounts * capacity if name in _IN_CYCLES else amounts
        elif np.isnan(amounts).any():
            raise SpecError(Fault(f"'{name}' lacks a battery", "give it for every battery", "--spent"))
        else:
            fixed[variables[name].key] = amounts
    return sums, fixed


def fixable(strategy: Strategy) -> dict[str, Variable]:
    """The variables by day or longer that have at most one value for each battery."""
    variables = (item for stage in strategy.trading for item in stage.scope.variables.items())
    return {name: v for name, v in variables if v.grain != "time" and set(v.dims(False)) <= {"battery"}}


def _amounts(name: str, given: float | Mapping[str, float], by_battery: bool, settings: Settings) -> Floats:
    amounts = given if isinstance(given, Mapping) else dict.fromkeys(settings.batteries, given)
    for battery, amount in amounts.items():
        if battery not in settings.batteries or (isinstance(given, Mapping) and not by_battery):
            fix = did_you_mean(battery, settings.batteries) if by_battery else "it is one amount for all batteries"
            raise SpecError(Fault(f"'{name}' has no battery '{battery}'", fix, "--spent"))
        if not isinstance(amount, Real) or not np.isfinite(amount) or (amount < 0 and name in _IN_CYCLES):
            raise SpecError(Fault(f"{amount!r} is not an amount for '{name}'", "give what is used so far", "--spent"))
    return np.array([amounts.get(battery, np.nan) for battery in settings.batteries], float)[
        : None if by_battery else 1
    ]
