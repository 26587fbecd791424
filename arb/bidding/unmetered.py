"""What a battery is taken to have done where no meter says: its contracts, as far as its hard rules allow."""

from dataclasses import replace

import numpy as np

from arb.arrays.axis import Groups, Ints
from arb.clock.clock import Clock
from arb.clock.delivery import events_from
from arb.dsl import schema_strategy as schema
from arb.dsl import tree
from arb.dsl.expression_types import Checker
from arb.dsl.parts import with_part
from arb.dsl.scope import Rule, Scope, decisions_under, nodes_under
from arb.dsl.spec import context_of
from arb.journal.entries import Expectation
from arb.journal.journal import Journal
from arb.solver.threads import Threads
from arb.view.sources import unwatched
from arb.view.view import View


def following_contracts(clock: Clock, journal: Journal, elements: Ints, now: int, moves_level: bool = False) -> None:
    """Append the schedule of these elements. Unless it `moves_level`, the level is not known and limits nothing."""
    if not len(elements):
        return
    knowledge, axis, sources = clock.knowledge, clock.frame.axis, clock.knowledge.sources
    delivery = knowledge.strategy.delivery
    scope = _physics(delivery.scope, Checker(delivery.scope, context_of(sources.spec.settings)), moves_level)
    stage = replace(delivery, scope=scope, table=schema.Stage(), last_resort={})
    windows = Groups.where_changes(axis.window[elements])
    instants = np.full(len(windows), now)
    events = replace(events_from(axis, elements[windows.first], instants, instants), stop=elements[windows.last] + 1)
    view = View(knowledge, stage, clock.frame, events, linked=False)
    with Threads(sources.threads, sources.spec.settings.solver) as threads:
        policy = clock.choose(view, threads)
        policy.prepare(events, view, unwatched)
        plan = policy.decide(events, journal.latest, view)
        policy.finish()
    expected = (entry for entry in plan.schedule if isinstance(entry, Expectation))
    journal.append(*(replace(entry, is_deliverable=False, deviates=None) for entry in expected))


def _physics(scope: Scope, checker: Checker, moves_level: bool) -> Scope:
    """Only each battery's hard rules, with the variables that they hold and the penalties on those."""

    def is_physics(rule: Rule) -> bool:
        return bool(rule.meaning.hard) and "battery" in checker.type(rule.body.node).dims

    def needs_level(rule: Rule) -> bool:
        nodes = list(nodes_under(scope, [rule.term]))
        return tree.Name("soc") in nodes or any(isinstance(n, tree.Call) and n.function == "prev" for n in nodes)

    def is_made_of(name: str, variables: set[str]) -> bool:
        return not variables.isdisjoint(decisions_under(scope, tree.Name(name)))

    rules = {n: r for n, r in scope.constraints.items() if is_physics(r) and (moves_level or not needs_level(r))}
    scope_of_rules = replace(scope, constraints=rules, cash={}, outputs={})
    if not moves_level:
        scope_of_rules = with_part(scope_of_rules, "unmetered")
    held = {name for rule in scope_of_rules.constraints.values() for name in decisions_under(scope, rule.term)}
    built_in = {name: rule for name, rule in scope.penalties.items() if rule.place.document.built_in}
    dropped = scope.variables.keys() - held
    return replace(
        scope_of_rules,
        names={name: entry for name, entry in scope.names.items() if not is_made_of(name, dropped)},
        penalties={name: rule for name, rule in built_in.items() if decisions_under(scope, rule.term) <= held},
    )
