"""What a user says that the budgets have spent, as the sums that their rules count."""

from collections.abc import Iterator, Mapping

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.field import Frame
from arb.clock.past import is_switched_off
from arb.dsl import tree
from arb.dsl.expression_types import Checker
from arb.dsl.inputs import capacity_mwh
from arb.dsl.schema import Settings
from arb.dsl.scope import nodes_under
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


def spent_by_sum(spent: Spent, strategy: Strategy, settings: Settings, frame: Frame) -> dict[tree.Node, Floats]:
    """By battery, with NaN where nothing is said. The two cycle limits are given in cycles."""
    known, found = budgets(strategy, settings, frame), dict[tree.Node, Floats]()
    for name, given in spent.items():
        if name not in known:
            raise SpecError(Fault(f"'{strategy.name}' has no budget '{name}'", did_you_mean(name, known), "--spent"))
        node, dims = known[name]
        amounts = given if isinstance(given, Mapping) else dict.fromkeys(settings.batteries, given)
        for battery, amount in amounts.items():
            if battery not in settings.batteries or (isinstance(given, Mapping) and not dims):
                fix = did_you_mean(battery, settings.batteries) if dims else "it is one budget for all batteries"
                raise SpecError(Fault(f"'{name}' has no battery '{battery}'", fix, "--spent"))
            if not np.isfinite(amount) or (amount < 0 and name in _IN_CYCLES):
                raise SpecError(
                    Fault(f"{amount:g} is not an amount for '{name}'", "give what is used so far", "--spent")
                )
        unit = [capacity_mwh(battery) if name in _IN_CYCLES else 1 for battery in settings.batteries.values()]
        found[node] = (np.array([amounts.get(b, np.nan) for b in settings.batteries]) * unit)[: None if dims else 1]
    return found
