"""What the audit of a final schedule finds: faults, which stop the run, and warnings."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from arb.arrays.axis import Flags
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import VOLUMES, Field, Frame
from arb.arrays.places import describe_cell
from arb.arrays.rules import TOLERANCE, Breach, breaches, size_of
from arb.dsl.inputs import CONTRACT_RULES
from arb.dsl.schema import Settings
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.times import HOUR, date_of
from arb.errors import Caveat, Fault, SolveError
from arb.settlement.audit import broken_rules
from arb.settlement.edges import broken_across_windows


def require_delivery(strategy: Strategy, undelivered: Mapping[str, Field], frame: Frame) -> None:
    short = undelivered["buy"].values + undelivered["sell"].values > TOLERANCE * size_of(frame, VOLUMES)
    if not short.any():
        return
    when = describe_cell(frame, VOLUMES, np.flatnonzero(short)[0])
    message = f"delivery of '{strategy.name}' is infeasible {when}: what was contracted cannot be delivered"
    if "imbalance_price" in frame.values:
        raise SolveError(_fault(strategy, message, "add `+ imbalance` to your own `netting`"))
    raise SolveError(_fault(strategy, message, "add a stage that repairs it, or an [imbalance] price"))


def of_schedule(strategy: Strategy, evaluate: Evaluator, waived: Mapping[str, Flags]) -> Iterator[Caveat]:
    """A warning for each rule that had to give way where it is `waived`. Any other breach stops the run."""
    rules, faults = dict(strategy.scope.rules), list[Breach]()
    excusable = waived.keys() - strategy.scope.with_role("contract")
    for breach in broken_rules(evaluate):
        if breach.rule not in excusable:
            faults.append(breach)
        elif unexcused := list(breaches(breach.rule, rules[breach.rule], evaluate, waived[breach.rule])):
            faults += unexcused
        else:
            yield _gave_way(strategy, breach, evaluate.frame)
    if faults:
        # Each plan has passed its own audit, so the cause lies between the plans and the schedule.
        fix = (
            "the last stage planned on other tables, or the rule counts periods that were only looked at; "
            "an [imbalance] price settles what cannot be delivered"
        )
        start = f"the final schedule of '{strategy.name}' breaks the rule"
        raise SolveError(*(_fault(strategy, f"{start} '{each.rule}' {each.detail}", fix) for each in faults))


def _gave_way(strategy: Strategy, breach: Breach, frame: Frame) -> Caveat:
    role = strategy.scope.constraints[breach.rule].meaning.role
    why = "to close a position" if role == "trading_cap" else "where no plan could keep it"
    days = _days(frame, breach.periods)
    message = f"in '{strategy.name}', the rule '{breach.rule}' gave way {why}, on {days}; first {breach.detail}"
    if role == "end_target" and not frame.axis.carries_state:
        message += "; the next window starts at soc_start all the same"
    return Caveat("rule_gave_way", message, strategy.name, breach.rule)


def across_windows(strategy: Strategy, evaluate: Evaluator) -> Iterator[Caveat]:
    for breach in broken_across_windows(evaluate):
        message = (
            f"in '{strategy.name}', the rule '{breach.rule}' holds within each window, but breaks from one to the next "
            f"on {_days(evaluate.frame, breach.periods)}; first {breach.detail}. "
            'Set [backtest] lookahead, like "6h", to link them'
        )
        yield Caveat("rule_across_windows", message, strategy.name, breach.rule)


def of_own_rules(strategy: Strategy, stage: Stage, waived: Mapping[str, Flags], frame: Frame) -> Iterator[Caveat]:
    """The rules of a stage alone, which the audit of the final schedule does not see."""
    seen_elsewhere = {*strategy.scope.constraints, *stage.scope.with_role("contract"), *CONTRACT_RULES}
    for rule, where in waived.items():
        if rule not in seen_elsewhere and (periods := where & frame.axis.committed).any():
            message = f"in {stage.name} of '{strategy.name}', the rule '{rule}' gave way on {_days(frame, periods)}"
            yield Caveat("stage_rule_gave_way", message, strategy.name, rule)


def lost_reserves(strategy: Strategy, undelivered: Mapping[str, Field], frame: Frame) -> Iterator[Caveat]:
    for service in frame.labels["service"]:
        lost = frame.one(undelivered["reserve"], service)
        periods = np.asarray((lost > TOLERANCE * frame.scale).any(axis=1))
        if periods.any():
            amount = f"{lost.sum() * frame.axis.step / HOUR:,.6g} MW h of '{service}'"
            days = _days(frame, periods)
            message = f"in '{strategy.name}', {amount} could not be held and lost their payment, on {days}"
            yield Caveat("reserve_not_held", message, strategy.name, service)


def unsold_reserves(strategy: Strategy, stage: Stage, unsold: Iterable[str], settings: Settings) -> Iterator[Caveat]:
    """Called energy moves the level, and a stage with no energy market has no way to bring it back."""
    trades_energy = settings.markets.keys() & {*stage.changed, *stage.table.recourse}
    ends_are_set = any(battery.soc_end != "free" for battery in settings.batteries.values())
    if trades_energy or not ends_are_set or not stage.scope.with_role("end_target"):
        return
    for reserve in unsold:
        if settings.reserves[reserve].utilisation:
            message = (
                f"{stage.name} of '{strategy.name}' sells no '{reserve}': it cannot buy back "
                f'the energy that would be called; add recourse = ["{next(iter(settings.markets))}"], '
                "and trade that market in a later stage"
            )
            yield Caveat("reserve_unsold", message, strategy.name, reserve)


def _days(frame: Frame, periods: Flags) -> str:
    return days_text(np.unique(frame.axis.day[periods]))


def days_text(numbers: Iterable[int]) -> str:
    days = [str(date_of(day)) for day in sorted(numbers)]
    return ", ".join(days) if len(days) <= 3 else f"{len(days)} days from {days[0]} to {days[-1]}"


def _fault(strategy: Strategy, message: str, fix: str) -> Fault:
    return Fault(message, fix, strategy.place.file, strategy.place.line)
