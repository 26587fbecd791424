"""What a strategy that trades a book would seem to earn if the market's one price took any volume."""

from dataclasses import dataclass, replace

from arb.arrays.field import Frame
from arb.clock.clock import Clock
from arb.clock.hindsight import hindsight_reasons
from arb.clock.outcome import conclude
from arb.clock.preparation import Prepared
from arb.dsl.strategies import Stage, Strategy
from arb.errors import ArbError
from arb.view.knowledge import Knowledge


@dataclass(frozen=True)
class OnIndex:
    profit: float | None
    hindsight: bool
    note: str | None = None  # why the profit is unknown


def on_index(prepared: Prepared, strategy: Strategy, final: Frame) -> OnIndex:
    spec, sources = prepared.sources.spec, replace(prepared.sources, data=replace(prepared.sources.data, books={}))
    plain = replace(strategy, stages=tuple(_at_one_price(stage, bool(spec.series)) for stage in strategy.stages))
    hindsight = bool(hindsight_reasons(sources, plain, prepared.frame))
    clock = Clock(Knowledge(sources, plain, hindsight), prepared.frame)
    try:
        return OnIndex(float(conclude(clock, clock.run(), final).settlement.profit.sum()), hindsight)
    except ArbError as error:  # the run itself is sound, and must not be lost to this
        return OnIndex(None, hindsight, error.faults[0].message)


def _at_one_price(stage: Stage, has_series: bool) -> Stage:
    """With the prices in full view and no other news, a second run would only repeat the first."""
    if not stage.books:
        return stage
    table = stage.table
    may_learn = has_series or table.prices or table.once_called
    return replace(stage, table=table if may_learn else table.model_copy(update={"every": None}), books=(), follows=())
