"""Enters solved events in the ledger, and keeps each stage's record of what it ordered."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import VOLUMES, Field, Layout
from arb.arrays.rules import TOLERANCE
from arb.clock.acceptance import wanted
from arb.clock.frames import actual_values, products_of
from arb.clock.model import Model
from arb.clock.planning import Planner
from arb.compiler.affine import Affine
from arb.compiler.contracts import read
from arb.dsl.inputs import SIDES, SITE, Side
from arb.dsl.strategies import Stage
from arb.dsl.times import HOUR
from arb.feeds.feed import NEVER
from arb.settlement.orders import Orders


@dataclass
class Record:
    """What one stage decided in all its events, by element of the run's axis."""

    stage: Stage
    clawed_back: dict[str, Field]  # by side
    steps: dict[tuple[str, Side, int], Orders] = field(default_factory=dict)
    outputs: dict[str, Field] = field(default_factory=dict)
    forecasts: dict[tuple[str, str], Floats] = field(default_factory=dict)  # by market and forecast; NaN where unused
    waived: dict[str, Flags] = field(default_factory=dict)  # by rule: the elements in which it gave way
    unplanned: int = 0  # of a stage on call: the events that found no plan, and so ordered nothing
    blocks: int = 0
    branched: int = 0
    gap: float = 0  # the worst of any block

    @classmethod
    def empty(cls, planner: Planner) -> "Record":
        return cls(
            planner.stage, {side: planner.frame.zeros(VOLUMES) for side in SIDES if planner.stage.table.clawback}
        )

    @property
    def orders(self) -> list[Orders]:
        return list(self.steps.values())


def enter(model: Model, windows: Ints, record: Record) -> None:
    """The plans of these windows become what the ledger expects, and what is due in them is ordered."""
    planner, ledger, part = model.planner, model.ledger, model.part(windows)
    own = part[model.axis.committed[part]]
    if planner.stage.on_call:
        for market in planner.stage.table.trade:
            _order(model, market, own, record)
        return
    if not planner.stage.delivery:
        _claw_back(model, part if planner.knowledge.foresees_all else own, record)
        for key in model.lowered.contracts.new:
            ledger.intended[key].values[model.elements[own]] = 0
        for market in planner.stage.table.trade:
            _order(model, market, part, record)
        _intend_recourse(model, own)
        _note_forecasts(model, own, record)
    _expect(model, own)
    if SITE in ledger.contracts:
        _contract_site(model, own)
    done, failed = model.events.window[windows], model.lowered.contracts.undelivered
    gave_up = not planner.stage.delivery and any(
        read(columns.values, model.values).any() for columns in failed.values()
    )
    if planner.linked:
        ledger.deliverable[done.min() + 1 :] = False
    ledger.deliverable[done] = planner.stage.faithful and not gave_up


def _value(model: Model, term: Affine, part: Ints) -> Floats:
    """Of an expression by period: its mean over the scenarios in these elements."""
    shape = model.frame.shape(term.layout)[1:]
    width = math.prod(shape)
    values = term.at(model.values, (part[:, None] * width + np.arange(width)).ravel()).reshape(len(part), *shape)
    return np.asarray(values.mean(axis=-1, keepdims=True)) if shape[-1] > 1 else values


def _expect(model: Model, part: Ints) -> None:
    planner, ledger, lowered, elements = model.planner, model.ledger, model.lowered, model.elements[part]
    for key, term in lowered.contracts.planned.items():
        failed = lowered.contracts.undelivered.get(key)
        ledger.planned[key].values[elements] = _value(model, term, part)
        ledger.undelivered[key].values[elements] = model.read(failed, part).values if failed else 0
    for key, columns in lowered.variables.items():
        ledger.write_variable(planner.ledger_keys[key], model.read(columns, part), elements)
    if (imbalance := planner.imbalance) and imbalance.key not in planner.ledger_keys.values():  # a stage plans none
        ledger.write_variable(imbalance.key, Field(np.zeros(1), Layout(frozenset({"battery"}), "time")), elements)
    ledger.deviates[elements] = False
    if planner.stage.delivery:
        imbalance_column = lowered.variables.get(planner.imbalance.key) if planner.imbalance else None
        for columns in filter(
            None, (imbalance_column, *lowered.contracts.undelivered.values(), *lowered.contracts.recourse.values())
        ):
            ledger.deviates[elements] |= model.read(columns, part).values.reshape(len(part), -1).any(axis=1)
    for key in planner.knowledge.felt:
        ledger.seen.setdefault(key, np.full(len(ledger.frame.axis), np.nan))[elements] = model.feed(key)[part]


def _contract_site(model: Model, part: Ints) -> None:
    """Each stage that decides before the gate replaces the site's order, so the last one stands."""
    ledger, planner, part = model.ledger, model.planner, part[model.site_open[part]]
    elements = model.elements[part]
    for key, volume in model.site_volumes.items():
        ledger.contracts[key].values[elements] = ledger.planned[key].values[elements] = _value(model, volume, part)
    ledger.site_stage[elements] = [stage.name for stage in (*planner.strategy.trading, planner.stage)].index(
        planner.stage.name
    )
    ledger.site_decided[elements] = model.events.now[model.axis.window[part]]


def _claw_back(model: Model, part: Ints, record: Record) -> None:
    for side, columns in model.lowered.contracts.kept.items():
        held = model.ledger.contracts[side].values
        before = held[model.elements[part]]
        after = np.where(columns.values[part] >= 0, model.read(columns, part).values, before)
        record.clawed_back[side].values[model.elements[part]] += before - after
        held[model.elements[part]] = after


def _order(model: Model, market: str, part: Ints, record: Record) -> None:
    """Orders are placed for the products that close before the stage's next run. The rest is an intention."""
    planner, ledger, frame, axis = model.planner, model.ledger, model.planner.frame, model.axis
    part = part[~model.closed[market][part]]
    until, committed = model.events.until[axis.window[part]], axis.committed[part]
    handed_on = planner.knowledge.foresees_all & (until == NEVER)  # to the next stage, as a plan for the lookahead
    due = (planner.deadlines[market][model.elements[part]] < until) & (committed | handed_on)
    elements, waiting = model.elements[part[due]], part[~due & committed]
    for side, step, volume, limit in _steps(model, market, part[due]):
        key = "reserve" if market in frame.labels["service"] else side
        if (market, side, step) not in record.steps:
            nothing = np.zeros((len(frame.axis), len(frame.scale))), np.full(len(frame.axis), np.nan)
            decided = planner.decisions.time_for(planner.deadlines[market])
            product = products_of(planner.sources.data, frame.axis, market)
            taken = wanted(planner.sources.spec.settings, planner.strategy.scope, frame, market, side, product)
            record.steps[market, side, step] = Orders(market, side, *nothing, decided, product, step, wanted=taken)
        orders = record.steps[market, side, step]
        orders.volume[elements], orders.limit[elements] = volume, limit
        # Until it clears, an order counts as planned: of a curve only the step at any price, and on call nothing.
        planned = volume * (np.isnan(limit) | (market not in model.curves))[:, None] * (not planner.stage.on_call)
        frame.one(ledger.contracts[key], market)[elements] += planned
        if planner.stage.on_call or not np.isnan(limit).all():
            cleared = volume * orders.clears(actual_values(frame, market), elements)[:, None]
            _await_clearing(model, market, key, elements, cleared - planned)
        if len(waiting) and not planner.stage.on_call:
            later = model.read(model.lowered.contracts.new[key], waiting)
            frame.one(ledger.intended[key], market)[model.elements[waiting]] = frame.one(later, market)


def _steps(model: Model, market: str, part: Ints) -> Iterator[tuple[Side, int, Floats, Floats]]:
    """The side, the number, the volume and the limit of each order."""
    contracts, frame, planner = model.lowered.contracts, model.frame, model.planner

    def limit(side: Side) -> Floats:
        return model.limits[market, side][part] if (market, side) in model.limits else np.full(len(part), np.nan)

    if market in frame.labels["service"]:
        yield "sell", 0, frame.one(model.read(contracts.new["reserve"], part), market), limit("sell")
        return
    for side in SIDES:
        if market in model.curves:
            by_band = read(contracts.curves[market][side].by("time", "battery", "scenario")[part], model.values)
            yield from ((side, n, *step) for n, step in enumerate(model.curves[market].steps(side, by_band, part)))
        elif (market, side) in model.limits or market not in planner.stage.at_limit:
            volume = frame.one(model.read(contracts.new[side], part), market)
            if planner.stage.on_call and market in planner.lots:  # any part of such an order can be delivered
                lot = planner.lots[market] * frame.axis.step / HOUR
                volume = np.floor(volume / lot + TOLERANCE) * lot
            yield side, 0, volume, limit(side)


def _await_clearing(model: Model, market: str, key: str, elements: Ints, change: Floats) -> None:
    """An order is known to have cleared when its price is published, and at the latest when it is delivered.

    A market on call sends its instruction as the period begins.
    """
    ledger, planner, axis = model.ledger, model.planner, model.planner.frame.axis
    elements, change = elements[axis.committed[elements]], change[axis.committed[elements]]
    feed = planner.sources.data.feeds[market]
    if planner.stage.on_call:
        ledger.await_clearing(market, key, elements, change, feed.product[axis.position[elements]] + 1)
    elif planner.knowledge.hindsight:
        ledger.frame.one(ledger.contracts[key], market)[elements] += change
    else:
        published = feed.known_at[axis.position[elements]]
        ledger.await_clearing(market, key, elements, change, np.minimum(published, axis.time[elements] + axis.step))


def _intend_recourse(model: Model, part: Ints) -> None:
    frame, elements = model.planner.frame, model.elements[part]
    for key, columns in model.lowered.contracts.recourse.items():
        volumes = model.read(columns, part)
        for market, taken in model.planner.left_to_others.items():
            if (key == "reserve") == (market in frame.labels["service"]):
                intended = frame.one(model.ledger.intended[key], market)
                intended[elements] = frame.one(volumes, market) * taken[elements, None]


def _note_forecasts(model: Model, part: Ints, record: Record) -> None:
    """Each element keeps the forecast of the last run for which it was open."""
    table, periods = model.planner.stage.table, len(model.planner.frame.axis)
    for names, made in ((table.limit_forecasts, model.limit_forecasts), (table.prices, model.forecasts)):
        for market, name in names.items():
            used = part[~model.closed[market][part]] if market in model.closed else part
            if (market, name) not in record.forecasts:
                record.forecasts[market, name] = np.full(periods, np.nan)
            record.forecasts[market, name][model.elements[used]] = made[market][used]
