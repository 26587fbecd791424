"""When a stage decides, what it knew then, and what it plans on, in sentences."""

from collections.abc import Iterator

import numpy as np

from arb.clock.hindsight import hindsight_reasons
from arb.dsl.reads import stage_reads
from arb.dsl.strategies import Stage
from arb.dsl.times import date_of, span_text
from arb.explain.subject import Subject
from arb.explain.value import how_it_values
from arb.view.view import View


def role(stage: Stage) -> str:
    table = stage.table
    if stage.delivery:
        return "trades nothing, and works out how the contracts are met"
    parts = {"trades": table.trade, "claws back": table.clawback}
    return " and ".join(f"{verb} {', '.join(markets)}" for verb, markets in parts.items() if markets)


def knowledge(subject: Subject, view: View) -> list[str]:
    """Times are those of the subject's window."""
    stage = view.stage
    timing = [] if stage.delivery else [_when(subject, view), *_published(subject, view)]
    return [*timing, *_plans_on(view), *_verdict(subject, stage)]


def _when(subject: Subject, view: View) -> str:
    table, axis, calendar = view.stage.table, view.frame.axis, view.sources.data.timeline.calendar
    rule = f"at {table.at}" if table.at else "at the window's earliest gate"
    day = date_of(axis.day[axis.groups("window").first[subject.window]] if subject.day is None else subject.day)
    when = f"Decides {rule}: for {day}, at {calendar.text(view.decisions.first[subject.window])} ({calendar.zone})."
    repeats = f" Decides again every {table.every}, and commits the products whose gates close before the next run."
    if view.stage.books and table.every:
        when = when.replace("at the window's earliest gate", "from the day before delivery")
        repeats = f" Decides again every {table.every}, and trades any product that is still open."
    if table.value:
        first = calendar.text(view.decisions.first[subject.window])
        return f"Decides at each gate: for {day}, from {first} ({calendar.zone})."
    ahead = f" Its prices are fixed {span_text(view.stage.lead)} earlier, on what was known then."
    called = f" Runs only once {', '.join(table.once_called)} has accepted an order."
    return when + repeats * bool(table.every) + ahead * bool(view.stage.lead) + called * bool(table.once_called)


def _published(subject: Subject, view: View) -> Iterator[str]:
    spec, data, axis = view.sources.spec, view.sources.data, view.frame.axis
    timeline, now = data.timeline, int(view.decisions.first[subject.window]) - view.stage.lead
    needed = axis.position[axis.window == subject.window]
    for key in dict.fromkeys([*spec.settings.traded, *sorted(stage_reads(view.stage, spec.settings).all)]):
        known, label = ~np.isnan(data.feeds[key].as_of(now, 0, int(needed[-1]) + 1)), data.origins[key].label
        if known[needed].all():
            yield f"Knew {label} for the whole window."
        elif known.any():
            until = timeline.time[np.flatnonzero(known)[-1]] + timeline.step
            yield f"Knew {label} for delivery until {timeline.calendar.text(until)}."
        else:
            yield f"Knew nothing yet of {label}."


def _plans_on(view: View) -> Iterator[str]:
    spec, table = view.sources.spec, view.stage.table

    def forecast(name: str) -> str:
        made = spec.forecasts[name]
        return f"the forecast '{name}' ({made.table.method}, {made.place})"

    for key in sorted(stage_reads(view.stage, spec.settings).all | table.prices.keys()):
        label = view.sources.data.origins[key].label
        if key in table.prices:
            yield f"Plans on {forecast(table.prices[key])} for {label}."
        elif key in view.knowledge.assumed:
            yield f"Plans on {label} as it was known, and elsewhere on {view.knowledge.assumed[key]:g}."
        elif view.knowledge.hindsight or key in spec.priced:
            yield f"Plans on {label} itself."
        else:
            yield f"Plans on {label} as it was known."
    for market in view.stage.books:
        yield f"Takes the orders that rest in the book of '{market}' when it decides, at their own prices."
    if table.value:
        yield from how_it_values(view)
    if timing := table.timing:
        yield f"Plans as near as it can to when '{timing.of}' traded on the last {timing.days} known days."
    if scenarios := table.scenarios:
        days = scenarios.days or scenarios.count
        yield f"Plans on {scenarios.count} scenarios, each with the errors of one of the last {days} known days."
    for market in table.recourse:
        yield f"Plans '{market}'{' apart in each scenario' * bool(scenarios)}, and leaves trading it to another stage."
    for market, steps in table.curve.items():
        yield f"Bids a curve of up to {steps} price steps on '{market}', which clears against the actual price."
    for market, name in table.limit_forecasts.items():
        yield f"Limits its orders on '{market}' at {forecast(name)}; they clear against the actual price."
    for limit in view.stage.scope.limits:
        orders, rule = "offers" if limit.side == "sell" else "bids", " ".join(limit.body.text.split())
        yield f"Limits its {orders} on '{limit.market}' at {rule}; they clear against the actual price."
    for reserve, days in table.learn_days.items():
        yield f"Raises that on '{reserve}' to the price that would have gained the most on the last {days} known days."
    if view.stage.on_call:
        yield "Sizes its orders so that all could be accepted, and counts on none."


def _verdict(subject: Subject, stage: Stage) -> Iterator[str]:
    prepared, prefix = subject.prepared, f"{stage.name} "
    of_the_run = prepared.hindsight[subject.strategy.name]
    # The examples of the subject's own days come first.
    for reasons in (hindsight_reasons(prepared.sources, subject.strategy, prepared.frame), of_the_run):
        if own := [reason.removeprefix(prefix) for reason in reasons if reason.startswith(prefix)]:
            yield from (f"Hindsight: it {reason}." for reason in own)
            return
    yield "Causal: it uses only what is published when it decides" + (
        ", but another stage has hindsight." if of_the_run else "."
    )


def heading(subject: Subject) -> str:
    strategy = subject.strategy
    label = "hindsight" if subject.prepared.hindsight[strategy.name] else "causal"
    day = "" if subject.day is None else f" on {date_of(subject.day)}"
    return f"{strategy.name}{day} ({label}; {strategy.place})"
