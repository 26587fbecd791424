"""Delivery after a stage with `value`: the battery follows what cleared, with a solver only where it cannot."""

from dataclasses import dataclass, field, replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field
from arb.dsl import tree
from arb.dsl.scope import decisions_under, nodes_under
from arb.journal.entries import Expectation
from arb.journal.state import State
from arb.policies.optimiser import Optimiser
from arb.policies.policy import Plan
from arb.policies.value.prices import published_at
from arb.policies.value.probe import LEVEL, NET, frame_of, key_of
from arb.policies.value.rules import Rules
from arb.policies.workings import Workings
from arb.settlement.audit import broken_rules
from arb.view.decisions import Events
from arb.view.sources import Progress, unwatched
from arb.view.view import View

_COMPILED_TOGETHER = 288  # periods, once one of them needs the solver


def metered_at(view: View) -> Ints:
    """By delivered period. What the battery did tells of the price, so it counts as known only once that does."""
    axis, (market,) = view.frame.axis, view.strategy.trading[-1].table.trade
    published = published_at(view.sources.data.feeds[market])[axis.position[axis.delivered]]
    return np.maximum.accumulate(np.maximum(axis.time[axis.delivered] + axis.step, published))


def variables_of(rules: Rules, net: Floats) -> dict[str, Field]:
    """By key, if the batteries take this energy in the first periods of the rules' frame. Other variables rest."""
    scope, decided = rules.scope, {NET: net, LEVEL: rules.motion.levels(net)}
    resting = {variable.key: rules.frame.values[variable.key] for variable in scope.variables.values()}
    return resting | {key_of(scope, name): Field.of(own, "battery", grain="time") for name, own in decided.items()}


@dataclass
class Dispatch:
    """Its events are single periods, in order of time."""

    solver: Optimiser
    _view: View = field(init=False)
    _solvable: range = range(0)  # the numbers of the events that the solver has been told of

    @property
    def workings(self) -> Workings:
        return self.solver.workings

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        """The bids keep the budgets, which a period on its own would misjudge."""
        scope = view.stage.scope
        budgets = [
            name
            for name, rule in scope.constraints.items()
            if any(
                isinstance(n, tree.Sum) and n.per and decisions_under(scope, n) for n in nodes_under(scope, [rule.term])
            )
        ]
        self._view = replace(view, stage=replace(view.stage, scope=scope.without(budgets)))

    def decide(self, events: Events, state: State, view: View) -> Plan:
        """Meters the first events, up to one in which following the contracts would break a rule."""
        view, own = self._view, events.take(events.window == events.window[0])
        (market,) = view.strategy.trading[-1].table.trade
        rules = Rules(view, frame_of(view, state, own.first, own.now, own.at), market)
        variables = variables_of(rules, rules.position)
        breaches = broken_rules(Evaluator(view.stage.scope, rules.frame.with_values(variables)))
        if not (count := min((int(each.periods.argmax()) for each in breaches), default=len(own))):
            return replace(self._solved(own.take(np.arange(1)), state), undecided=len(events) - 1)

        def metered(fields: dict[str, Field]) -> dict[str, Field]:
            return {key: Field(value.values[:count], value.layout) for key, value in fields.items()}

        contracts = metered({kind: rules.frame.values[kind] for kind in state.contracts})
        schedule = Expectation(own.first[:count], own.at[:count], contracts, metered(variables), is_deliverable=True)
        return Plan(schedule=(schedule,), undecided=len(events) - count)

    def _solved(self, event: Events, state: State) -> Plan:
        view, number = self._view, int(event.number[0])
        if number not in self._solvable:
            self._solvable = range(number, min(number + _COMPILED_TOGETHER, len(view.events)))
            self.solver.prepare(view.events.take(np.array(self._solvable)), view, unwatched)
        return self.solver.decide(event, state, view)

    def finish(self) -> None:
        self.solver.finish()
