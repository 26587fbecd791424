"""What an event does when its rules cannot all hold: it comes as near as it can, unless the spec itself is at fault."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arb.arrays.axis import Ints
from arb.arrays.field import Field
from arb.clock.batteries_off import with_availability
from arb.clock.ledger import Ledger
from arb.clock.model import Model
from arb.clock.planning import Planner
from arb.clock.variables import conduct_of
from arb.compiler.bounds import broken_constants
from arb.compiler.lowering import fixing_rule
from arb.dsl import library
from arb.dsl.inputs import KEEP_ENERGY, KEEP_NOW, KEEP_RESERVES, soc_start
from arb.errors import SolveError
from arb.feeds.feed import ALWAYS
from arb.solver.diagnose import explain_failure
from arb.solver.highs import Answer
from arb.solver.least_breach import least_breach
from arb.solver.solve import OutOfTime
from arb.solver.threads import Threads

_FIRST_OF_ALL, _BEFORE_ANY_RULE = -1, 0  # ranks below those that a spec can state


def recover(
    planner: Planner, ledger: Ledger, number: int, answer: Answer, threads: Threads
) -> tuple[Model, dict[str, Ints]]:
    """The event's solved model, and by rule the elements of that model in which it gave way."""
    model = Model(planner, ledger, np.array([number]), recovering=True)
    if answer.status != "failed":
        broken = _give_way(model, threads, lambda rules: _is_excused(model, rules, threads))
        if broken is not None:
            return model, broken
    raise failure(planner, ledger, number, answer)


def recover_on_call(planner: Planner, ledger: Ledger, number: int, threads: Threads) -> Model | None:
    """Orders on call are optional, so no rule gives way to them. But the lookahead may miss its end level anyway."""
    model = Model(planner, ledger, np.array([number]), recovering=True)
    targets = planner.stage.scope.with_role("end_target")
    if model.axis.committed[-1] or _give_way(model, threads, lambda rules: rules <= targets) is None:
        return None
    return model


def _give_way(model: Model, threads: Threads, may_break: Callable[[set[str]], bool]) -> dict[str, Ints] | None:
    """Solve one event with the least breach, and return where each rule gave way. None if no such plan will do."""
    program, columns = model.alone()
    try:
        compromise = least_breach(program, _ranks(model), threads)
        if compromise is None or not may_break(set(compromise.broken)):
            return None
    except OutOfTime as late:
        raise failure(model.planner, model.ledger, int(model.numbers[0]), late.answer) from None
    model.values[columns] = compromise.values
    return compromise.broken


def failure(planner: Planner, ledger: Ledger, number: int, answer: Answer) -> SolveError:
    stage, document = planner.stage, planner.sources.spec.document
    program, _ = Model(planner, ledger, np.array([number])).alone()
    place = document.at("backtest", "strategies") if stage.place.document.built_in else stage.place
    constant = next(broken_constants(program, planner.title), None)
    return constant[1] if constant else explain_failure(program, answer, planner.title, place)


def _ranks(model: Model) -> list[set[str]]:
    """The rules that may give way, the firmest first."""
    scope, stated = model.planner.stage.scope, library.ranks()
    ranks = {KEEP_RESERVES: stated.reserves, KEEP_ENERGY: stated.energy, KEEP_NOW: stated.present_energy}
    for name, rule in scope.constraints.items():
        if not rule.meaning.hard:
            ranks[name] = rule.meaning.rank or stated.unranked
    if not model.axis.committed[-1]:  # an end that is only looked at is not worth a contract
        ranks |= dict.fromkeys(scope.with_role("end_target") & ranks.keys(), _BEFORE_ANY_RULE)
    for name, variable in scope.variables.items():
        if variable.grain == "time":
            ranks[fixing_rule(name)] = stated.unranked
        elif conduct_of(name, scope, model.planner.frame).kind == "peak":
            ranks[fixing_rule(name)] = _FIRST_OF_ALL
    return [{name for name in ranks if ranks[name] == rank} for rank in sorted({*ranks.values()}, reverse=True)]


def _is_excused(model: Model, broken: set[str], threads: Threads) -> bool:
    """Delivery always goes on. A stage does if an outage or self-discharge is to blame, or the state that it finds."""
    planner, ledger, events = model.planner, model.ledger, model.events
    if planner.stage.delivery or not broken:
        return True
    window, strategy, knowledge = int(events.window[0]), planner.strategy, planner.knowledge
    begun = events.now[0] > planner.frame.axis.time[planner.frame.axis.groups("window").first[window]]
    uncertain = any(
        not stage.faithful for stage in strategy.trading if planner.linked or stage.name != planner.stage.name
    )
    surprised = not knowledge.foresees_all and any(key in knowledge.sources.spec.series for key in knowledge.felt)
    is_disturbed = (
        ledger.strayed[slice(None) if planner.linked else window].any()
        or (planner.linked and (window > 0 or len(strategy.trading) > 1))
        or (
            broken <= planner.stage.scope.with_role("trading_cap")
            and any(model.held(side).any() for side in ("buy", "sell"))
        )
        or any((begun, uncertain, surprised))
    )
    healthy = _in_good_health(planner)
    if is_disturbed and _afresh(healthy, int(model.numbers[0])).solve_alone(threads, optimise=False):
        return True
    return Model(healthy, ledger, model.numbers).solve_alone(threads, optimise=False)


def _in_good_health(planner: Planner) -> Planner:
    """The stage with a battery that is always available and keeps its charge."""
    stage = planner.stage
    return replace(planner, stage=replace(stage, scope=with_availability(stage.scope, 1, stage.place)))


def _afresh(planner: Planner, number: int) -> Model:
    """The event's whole window, from the spec's own starting level and with nothing contracted or closed."""
    events, batteries = planner.events.take(np.array([number])), planner.sources.spec.settings.batteries.values()
    first = planner.frame.axis.groups("window").first[events.window]
    events = replace(events, first=first, opens=np.array([ALWAYS + 1]))
    frame = planner.frame.with_values({"soc_start": Field.of([float(soc_start(b)) for b in batteries], "battery")})
    return Model(replace(planner, frame=frame, events=events, told={}), Ledger(frame), np.arange(1), has_past=False)
