"""What an event does when its rules cannot all hold: it comes as near as it can, unless the spec itself is at fault."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arb.arrays.axis import Ints
from arb.compiler.bounds import broken_constants
from arb.compiler.lowering import fixing_rule
from arb.dsl import library
from arb.dsl.inputs import KEEP_ENERGY, KEEP_NOW, KEEP_RESERVES, SIDES
from arb.dsl.parts import with_part
from arb.errors import SolveError
from arb.feeds.feed import ALWAYS
from arb.journal.entries import Reading
from arb.journal.journal import Journal
from arb.journal.state import State
from arb.policies.model import Model
from arb.solver.diagnose import explain_failure
from arb.solver.highs import Answer
from arb.solver.least_breach import least_breach
from arb.solver.solve import OutOfTime
from arb.solver.threads import Threads
from arb.view.decisions import Events
from arb.view.view import View

_FIRST_OF_ALL, _BEFORE_ANY_RULE = -1, 0  # ranks below those that a spec can state


def recover(view: View, state: State, event: Events, answer: Answer, threads: Threads) -> tuple[Model, dict[str, Ints]]:
    """The event's solved model, and by rule the elements of that model in which it gave way."""
    model = Model(view, state, event, recovering=True)
    if answer.status != "failed":
        broken = _give_way(model, threads, lambda rules: _is_excused(model, rules, threads))
        if broken is not None:
            return model, broken
    raise failure(view, state, event, answer)


def _give_way(model: Model, threads: Threads, may_break: Callable[[set[str]], bool]) -> dict[str, Ints] | None:
    """Solve one event with the least breach, and return where each rule gave way. None if no such plan will do."""
    program, columns = model.alone()
    try:
        compromise = least_breach(program, _ranks(model), threads)
        if compromise is None or not may_break(set(compromise.broken)):
            return None
    except OutOfTime as late:
        raise failure(model.view, model.state, model.events, late.answer) from None
    model.values[columns] = compromise.values
    return compromise.broken


def failure(view: View, state: State, event: Events, answer: Answer) -> SolveError:
    stage, document = view.stage, view.sources.spec.document
    program, _ = Model(view, state, event).alone()
    place = document.at("backtest", "strategies") if stage.place.document.built_in else stage.place
    constant = next(broken_constants(program, view.title), None)
    return constant[1] if constant else explain_failure(program, answer, view.title, place)


def _ranks(model: Model) -> list[set[str]]:
    """The rules that may give way, the firmest first."""
    scope, stated = model.view.stage.scope, library.ranks()
    ranks = {KEEP_RESERVES: stated.reserves, KEEP_ENERGY: stated.energy, KEEP_NOW: stated.present_energy}
    for name, rule in scope.constraints.items():
        if not rule.meaning.hard:
            ranks[name] = rule.meaning.rank or stated.unranked
    if not model.axis.committed[-1]:  # an end that is only looked at is not worth a contract
        ranks |= dict.fromkeys(scope.with_role("end_target") & ranks.keys(), _BEFORE_ANY_RULE)
    for name, variable in scope.variables.items():
        if variable.grain == "time":
            ranks[fixing_rule(name)] = stated.unranked
        elif model.view.conducts[variable.key].kind == "peak":
            ranks[fixing_rule(name)] = _FIRST_OF_ALL
    return [{name for name in ranks if ranks[name] == rank} for rank in sorted({*ranks.values()}, reverse=True)]


def _is_excused(model: Model, broken: set[str], threads: Threads) -> bool:
    """Delivery always goes on. A stage does if an outage or self-discharge is to blame, or the state that it finds."""
    stage = model.view.stage
    if stage.delivery or stage.always_goes_on or not broken:
        return True
    healthy = replace(model.view, stage=replace(stage, scope=with_part(stage.scope, "good_health")))
    if _is_disturbed(model, broken) and _afresh(healthy, model.events).solve_alone(threads, optimise=False):
        return True
    return Model(healthy, model.state, model.events).solve_alone(threads, optimise=False)


def _is_disturbed(model: Model, broken: set[str]) -> bool:
    """Whether the event may have found something other than the spec's own start."""
    view, knowledge, window = model.view, model.view.knowledge, int(model.events.window[0])
    stages = view.strategy.trading
    earlier = stages if view.linked else [stage for stage in stages if stage.name != view.stage.name]
    holds_position = any(model.held(side).any() for side in SIDES)
    reasons = (
        model.state.strayed[slice(None) if view.linked else window].any(),
        view.linked and (window > 0 or len(stages) > 1),
        holds_position and broken <= view.stage.scope.with_role("trading_cap"),
        model.events.now[0] > view.frame.axis.window_start[window],
        any(not stage.faithful for stage in earlier),
        not knowledge.foresees_all and not knowledge.felt.isdisjoint(knowledge.sources.spec.series),
    )
    return any(reasons)


def _afresh(view: View, event: Events) -> Model:
    """The event's whole window, from the spec's own starting level and with nothing contracted, fixed or closed."""
    first = view.frame.axis.groups("window").first[event.window]
    event = replace(event, first=first, opens=np.array([ALWAYS + 1])).renumbered()
    journal = Journal(view.frame)
    journal.append(Reading(first, event.at, view.frame.values["soc_start"], spent={}, spent_at=0, fixed={}))
    return Model(replace(view, events=event), journal.latest, event, has_past=False)
