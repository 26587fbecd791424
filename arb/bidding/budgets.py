"""What a user says that the budgets have spent, as the sums that their rules count."""

from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_BATTERY, Field, Frame
from arb.dsl import tree
from arb.dsl.expression_types import Checker
from arb.dsl.schema import Settings
from arb.dsl.scope import Budget, Scope, Variable, budget_of, nodes_under
from arb.dsl.spec import context_of
from arb.dsl.strategies import Strategy
from arb.errors import Fault, SpecError, did_you_mean
from arb.view.links import is_switched_off

Spent = Mapping[str, float | Mapping[str, float]]  # by rule: for every battery, or by name


class Counted(NamedTuple):
    """A rule's one sum of decisions over time."""

    node: tree.Sum
    dims: frozenset[str]
    scope: Scope
    budget: Budget | None  # the unit in which people count it, if that is not its own


def budgets(strategy: Strategy, settings: Settings, frame: Frame) -> dict[str, Counted]:
    """The rules in force that have one sum of decisions over time, for each battery or for all."""
    found = {}
    for scope in (stage.scope for stage in strategy.trading):
        checker = Checker(scope, context_of(settings))
        for name, rule in scope.constraints.items():
            nodes = dict.fromkeys(nodes_under(scope, [rule.body.node]))
            sums = [node for node in nodes if isinstance(node, tree.Sum) and node.per and checker.type(node).decision]
            if len(sums) != 1 or is_switched_off(rule, scope, frame):
                continue
            if (dims := checker.type(sums[0]).dims) <= {"battery"}:
                found[name] = Counted(sums[0], dims, scope, budget_of(rule, scope))
    return found


def read_spent(
    spent: Spent, strategy: Strategy, settings: Settings, frame: Frame
) -> tuple[dict[tree.Node, Floats], dict[str, Floats]]:
    """By battery: the budgets' sums, with NaN where nothing is said, and the variables that are fixed."""
    known, variables = budgets(strategy, settings, frame), fixable(strategy)
    sums, fixed = dict[tree.Node, Floats](), dict[str, Floats]()
    for name, given in spent.items():
        if counted := known.get(name):
            amounts = _amounts(name, given, bool(counted.dims), settings, may_be_negative=not counted.budget)
            sums[counted.node] = amounts * unit_size(counted, frame)
        elif variable := variables.get(name):
            fixed[variable.key] = _amounts(name, given, bool(variable.dims(False)), settings, may_be_negative=True)
            if np.isnan(fixed[variable.key]).any():
                raise SpecError(Fault(f"'{name}' lacks a battery", "give it for every battery", "--spent"))
        else:
            fix = did_you_mean(name, [*known, *variables])
            raise SpecError(Fault(f"'{strategy.name}' has no budget '{name}'", fix, "--spent"))
    return sums, fixed


def unit_size(counted: Counted, frame: Frame) -> Floats:
    """When the frame starts. A sum over all batteries has the unit of them all."""
    if not counted.budget:
        return np.ones(1)
    size = Evaluator(counted.scope, frame)(counted.budget.size.node)
    by_battery: Floats = Field(frame.spread(size, BY_BATTERY)).by("time", "battery")[0]
    if counted.dims:
        return by_battery
    return by_battery.sum(keepdims=True) if size.layout.dims else by_battery[:1]


def fixable(strategy: Strategy) -> dict[str, Variable]:
    """The variables by day or longer that have at most one value for each battery."""
    variables = (item for stage in strategy.trading for item in stage.scope.variables.items())
    return {name: v for name, v in variables if v.grain != "time" and set(v.dims(False)) <= {"battery"}}


def _amounts(
    name: str, given: float | Mapping[str, float], by_battery: bool, settings: Settings, may_be_negative: bool
) -> Floats:
    amounts = given if isinstance(given, Mapping) else dict.fromkeys(settings.batteries, given)
    for battery, amount in amounts.items():
        if battery not in settings.batteries or (isinstance(given, Mapping) and not by_battery):
            fix = did_you_mean(battery, settings.batteries) if by_battery else "it is one amount for all batteries"
            raise SpecError(Fault(f"'{name}' has no battery '{battery}'", fix, "--spent"))
        if not isinstance(amount, Real) or not np.isfinite(amount) or (amount < 0 and not may_be_negative):
            raise SpecError(Fault(f"{amount!r} is not an amount for '{name}'", "give what is used so far", "--spent"))
    by_name = np.array([amounts.get(battery, np.nan) for battery in settings.batteries], float)
    return by_name if by_battery else by_name[:1]
