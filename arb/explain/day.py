"""One day of a strategy: its trades, the rules that bind, and what relaxing each would be worth."""

from collections.abc import Iterator

import numpy as np

from arb.dsl.times import date_of
from arb.explain.knowledge import heading, knowledge, role
from arb.explain.layout import Entry, entry_lines, section, table_lines, underlined
from arb.explain.notation import written
from arb.explain.relaxation import Standing, standings
from arb.explain.subject import Step, Subject
from arb.explain.trades import DayTables
from arb.explain.usage import plans_for_cash
from arb.explain.value import curves_of_day
from arb.explain.worth import Worth, outcome_of, planned_objective, worths
from arb.report.text import number

_MOST_SPANS = 8


def day_in_detail(subject: Subject, only: int | None = None) -> Iterator[str]:
    """Paragraphs, each as soon as it is known. `only` is the number of the one stage to show."""
    yield underlined(heading(subject), "=")
    tables, steps, found = DayTables(subject), [], []
    currency = subject.prepared.sources.spec.settings.backtest.currency
    money = f" ({currency})" if currency else ""
    for position, stage in enumerate(subject.strategy.stages, 1):
        if stage.table.value or (stage.delivery and subject.strategy.bids_by_value):  # which solve no model
            yield from _by_value(subject, tables, position) if only in (None, position) else ()
            continue
        step = subject.step(position - 1)
        steps.append(step)
        found.append(list(standings(step)))
        if only in (None, position):
            yield underlined(f"Stage {position} {role(step.view.stage)}", "-")
            yield from _stage(subject, tables, step, found[-1])
    outcome = outcome_of(subject)
    in_day = subject.in_day[subject.prepared.frame.axis.committed]
    cash = {name: booked.amounts[in_day].sum() for name, booked in outcome.settlement.cash.items()}
    rows = [[name, number(amount)] for name, amount in (*cash.items(), ("profit", sum(cash.values())))]
    yield underlined("Result", "-")
    yield section("Final schedule (MWh; buying and charging are positive)", tables.schedule(outcome))
    yield section(f"Settled at actual prices{money}", table_lines([("term", "l"), ("amount", "r")], rows))
    if not steps:
        return
    gains = worths(subject, steps, found, float(outcome.settlement.profit.sum()))
    yield section(f"What relaxing a rule would be worth{_window_text(subject)}{money}", _worth_lines(subject, gains))


def _by_value(subject: Subject, tables: DayTables, position: int) -> Iterator[str]:
    view = subject.clock.views[position - 1]
    yield underlined(f"Stage {position} {role(view.stage)}", "-")
    yield section("Knowledge", knowledge(subject, view))
    if view.stage.table.value:
        yield from curves_of_day(subject, tables, view, outcome_of(subject))


def _window_text(subject: Subject) -> str:
    """Nothing, if the window is the day."""
    axis = subject.prepared.frame.axis
    days = np.unique(axis.day[axis.window == subject.window])
    return f" over the plan for {date_of(days[0])} to {date_of(days[-1])}" if days[1:].size else ""


def _stage(subject: Subject, tables: DayTables, step: Step, found: list[Standing]) -> Iterator[str]:
    stage = step.view.stage
    yield section("Knowledge", knowledge(subject, step.view))
    if not stage.delivery:
        yield section("Orders", tables.orders(step))
    if plans_for_cash(stage):
        whose = "First run's planned objective" if stage.table.every else "Planned objective"
        yield f"{whose}{_window_text(subject)}: {number(planned_objective(step.solved))}"
    binding = [
        Entry(s.limit.name, written(s.limit.comparison), "", (_when(tables, s),)) for s in found if s.binds.any()
    ]
    names = {entry.name for entry in binding}
    slack = ", ".join(dict.fromkeys(s.limit.name for s in found if s.limit.name not in names))
    yield section(
        "Binding rules", [*(entry_lines(binding) or ["None."]), *([f"Not binding: {slack}"] if slack else [])]
    )


def _when(tables: DayTables, standing: Standing) -> str:
    spans = tables.spans(standing.binds)
    if not spans:
        return "on another day of the plan"
    more = f" and {len(spans) - _MOST_SPANS} more" if spans[_MOST_SPANS:] else ""
    return ", ".join(spans[:_MOST_SPANS]) + more if standing.by_period else ""


def _worth_lines(subject: Subject, gains: list[Worth]) -> list[str]:
    if not gains:
        return ["No rule binds."]
    stages = [stage.name for stage in subject.strategy.stages if any(stage.name in gain.planned for gain in gains)]

    def amount(value: float | None) -> str:
        return "no optimum" if value is None else number(value)

    rows = [
        [
            gain.change.limit.name,
            gain.change.text,
            *(amount(gain.planned[stage]) if stage in gain.planned else "" for stage in stages),
            amount(gain.settled) if subject.is_one_window else "",
            written(gain.change.limit.comparison),
        ]
        for gain in gains
    ]
    plans = [(f"{stage} plan", "r") for stage in stages]
    columns = [("rule", "l"), ("relaxed by", "l"), *plans, ("settled profit", "r"), ("limit", "l")]
    notes = ["", "Each limit is relaxed alone, in every period and for every battery, and solved again."]
    if stages:
        notes.append("Plan: the gain in that stage's planned objective, with earlier stages and days as they were.")
    if subject.is_one_window:
        notes.append("Settled profit: the gain at actual prices when all stages run again. It can be negative.")
    else:
        notes.append(
            "Days build on each other here, so the gain in settled profit takes a whole run: use arb run --set."
        )
    return table_lines(columns, rows) + notes
