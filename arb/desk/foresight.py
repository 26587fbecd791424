"""What some days would have earned with every price known."""

from dataclasses import replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.field import BY_BATTERY, Field
from arb.bidding.decision import frame_of
from arb.clock.clock import Clock
from arb.desk.earnings import Earnings
from arb.desk.replay import Replay
from arb.desk.schedules import as_delivered
from arb.dsl.reads import stage_reads
from arb.dsl.scope import Limit
from arb.dsl.strategies import Stage, Strategy
from arb.errors import DataError, Fault
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources


def with_foresight(replay: Replay, elements: Ints, end_level: Floats) -> float:
    """From the desk's own level and budgets. Where days are linked, they end at `end_level`, as the plans did."""
    session, axis = replay.session, replay.frame.axis
    sources, first, last = session.sources, int(axis.day[elements[0]]), int(axis.day[elements[-1]])
    knowledge = Knowledge(sources, _foreseeing(session.strategy, sources), hindsight=True)
    _require_prices(knowledge, axis.position[elements])
    frame = frame_of(sources, session.window_of(last), int(axis.day[0]), last_day=last)
    frame = replace(frame, axis=replace(frame.axis, carries_state=axis.carries_state))
    own, delivered = frame.axis, frame.axis.delivered
    is_earlier = own.day[delivered] < first
    reading = None
    if own.carries_state:
        usual = Field(frame.spread(frame.values["soc_end"], BY_BATTERY)).by("time", "battery")
        ends = np.where((own.position == own.position.max())[:, None], end_level, usual)
        frame = frame.with_values({"soc_end": Field.of(ends, "battery", grain="time")})
        reading = replay.reading(int(delivered[~is_earlier][0]), replay.level_before(int(elements[0])))
        told_at = own.delivered[min(int(axis.delivered.searchsorted(reading.spent_at)), len(delivered) - 1)]
        reading = replace(reading, spent_at=int(told_at), is_now=False)
    clock = Clock(knowledge, frame, reading, lambda stage, events: events.take(own.day[events.first] >= first))
    journal = clock.new_journal()
    if is_earlier.any():
        past = as_delivered(replay.journal.latest, axis.delivered[: is_earlier.sum()], replay.until)
        journal.append(replace(past, elements=delivered[is_earlier]))
    clock.run(clock.agenda.take(own.window_start[clock.agenda.window] >= session.start_of(first)), journal)
    cash = Earnings(knowledge, frame, delivered[~is_earlier]).by_term(journal.latest, [*journal.fills().values()])
    return float(sum(amounts.sum() for amounts in cash.values()))


def _foreseeing(strategy: Strategy, sources: Sources) -> Strategy:
    """Its benchmark. Without one, its own stages on the actual prices."""
    if strategy.benchmark not in (None, strategy.name):
        return sources.spec.strategies[str(strategy.benchmark)]
    if any(stage.table.timing or stage.books for stage in strategy.trading):
        raise DataError(Fault(f"'{strategy.name}' names no `benchmark` to set it against"))
    firm = [stage for stage in strategy.stages if not stage.on_call and not stage.table.once_called]
    return replace(strategy, stages=tuple(map(_on_actual_prices, firm)))


def _on_actual_prices(stage: Stage) -> Stage:
    if stage.delivery:
        return stage
    kept = {"trade", "clawback", "recourse", "at", "by_gate"}
    table = type(stage.table).model_construct(**{name: getattr(stage.table, name) for name in kept})
    names = {name: entry for name, entry in stage.scope.names.items() if not isinstance(entry, Limit)}
    return Stage(
        stage.name,
        table,
        replace(stage.scope, names=names),
        stage.place,
        first=stage.first,
        gives_up=stage.gives_up,
        last_resort=stage.last_resort,
    )


def _require_prices(knowledge: Knowledge, position: Ints) -> None:
    data, settings = knowledge.sources.data, knowledge.sources.spec.settings
    for key in sorted({key for stage in knowledge.strategy.trading for key in stage_reads(stage, settings).all}):
        if key not in knowledge.assumed and len(missing := position[np.isnan(data.feeds[key].value[position])]):
            raise DataError(
                Fault(f"{data.origins[key].label} lacks {data.timeline.calendar.text(data.timeline.time[missing[0]])}")
            )
