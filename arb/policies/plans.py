"""Reads a plan from a solved model: the orders that are due, and the schedule that it expects."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.contracts import kind_of
from arb.arrays.field import BY_BATTERY, Field
from arb.arrays.rules import TOLERANCE
from arb.compiler.affine import Affine
from arb.compiler.contracts import read
from arb.dsl.inputs import DEVIATION_PRICE, KEEP_RESERVES, SIDES, Side
from arb.dsl.times import HOUR
from arb.feeds.feed import NEVER
from arb.journal.entries import CLAWBACK, Concession, Entry, Expectation, Nomination, Orders, Ticket
from arb.policies.model import Model
from arb.policies.offers import Offers
from arb.policies.policy import Plan
from arb.policies.workings import Workings

_NOISE = 1e-9  # as a share of a volume


def plan_of(model: Model, windows: Ints, workings: Workings) -> Plan:
    """Of these windows, which are solved."""
    solved, stage = _Solved(model, windows), model.view.stage
    if stage.on_call:  # such orders are seldom taken, so the plan only sizes them
        return Plan(tuple(solved.orders()))
    if stage.delivery:
        return Plan(schedule=(solved.expectation(), *solved.dropped_reserves()))
    return Plan((*solved.clawbacks(), *solved.orders(), *solved.takes()), schedule_of(model, windows, workings))


def schedule_of(model: Model, windows: Ints, workings: Workings) -> tuple[Entry, ...]:
    """What the plans of a stage that trades expect and nominate."""
    solved = _Solved(model, windows)
    solved.note_forecasts(workings)
    return (solved.expectation(), *solved.nomination())


@dataclass
class _Solved:
    """A `part` is some elements of the model's own axis."""

    model: Model
    windows: Ints

    @cached_property
    def whole(self) -> Ints:
        return self.model.part(self.windows)

    @cached_property
    def committed(self) -> Ints:
        return self.whole[self.model.axis.committed[self.whole]]

    def clawbacks(self) -> Iterator[Orders]:
        model, view = self.model, self.model.view
        for market in view.stage.table.clawback:
            is_reserve = market in model.frame.labels["service"]
            part = self.whole if view.knowledge.foresees_all else self.committed
            part = self.whole[self._is_due(market, self.whole)] if view.stage.table.every else part
            limit = np.full(len(part), np.nan)
            if is_reserve and market in view.sources.spec.settings.paid_as_bid:
                limit = model.state.asked(market)[model.elements[part]]
            for side in SIDES[1:] if is_reserve else SIDES:
                change = model.frame.one(self._clawed(kind_of(model.frame, market, side), part), market)
                yield from self._ordered(Ticket(view.index, market, side, CLAWBACK), part, change, limit)

    def _clawed(self, kind: str, part: Ints) -> Field:
        """The change in one kind of contract, which is zero or negative."""
        model, columns = self.model, self.model.lowered.contracts.kept[kind]
        held = model.state.contracts[kind].values[model.elements[part]]
        change = np.where(columns.values[part] >= 0, model.read(columns, part).values - held, 0)
        return Field(np.where(np.abs(change) > _NOISE * held, change, 0), columns.layout)

    def orders(self) -> Iterator[Orders]:
        for market in self.model.view.stage.table.trade:
            part = self.whole[self._is_due(market, self.whole)]
            for side, step, volume, limit in self._steps(market, part):
                yield from self._ordered(Ticket(self.model.view.index, market, side, step), part, volume, limit)

    def takes(self) -> Iterator[Orders]:
        model = self.model
        for each in model.takes:
            yield from each.orders(model.view.index, model.depth_of(each), model.values, model.events.now, self.windows)

    def _ordered(self, ticket: Ticket, part: Ints, volume: Floats, limit: Floats) -> Iterator[Orders]:
        """Only the rows that have a volume."""
        model, has_volume = self.model, volume.any(axis=1)
        if has_volume.any():
            part, volume, limit = part[has_volume], volume[has_volume], limit[has_volume]
            decided = model.events.now[model.axis.window[part]]
            yield Orders(model.elements[part], decided, ticket, volume, limit, ticket.market in model.curves)

    def _is_due(self, market: str, part: Ints) -> Flags:
        """The products that are open, and close before the stage's next run. Later ones are only intended."""
        model, view = self.model, self.model.view
        until = model.events.until[model.axis.window[part]]
        closes_first = view.deadlines[market][model.elements[part]] < until
        # With nothing unforeseen, the next stage builds on this one's plan for the lookahead too.
        is_handed_on = view.knowledge.foresees_all and not view.stage.on_call and until == NEVER
        return np.asarray(~model.closed[market][part] & closes_first & (model.axis.committed[part] | is_handed_on))

    def _steps(self, market: str, part: Ints) -> Iterator[tuple[Side, int, Floats, Floats]]:
        """The side, the number, the volume and the limit of each order."""
        model, stage, contracts = self.model, self.model.view.stage, self.model.lowered.contracts
        is_reserve = market in model.frame.labels["service"]
        for side in SIDES[1:] if is_reserve else SIDES:
            limits = model.limits.get((market, side))
            if market in stage.at_cost or (is_reserve and market in stage.table.learn_days):
                limits = self._offers.limits(market)
            if market in model.curves:
                by_band = read(contracts.curves[market][side].by("time", "battery", "scenario")[part], model.values)
                steps = model.curves[market].steps(side, by_band, part)
                yield from ((side, number, *step) for number, step in enumerate(steps))
            elif limits is not None or market not in stage.at_limit:
                columns = contracts.new[kind_of(model.frame, market, side)]
                volume = self._in_lots(market, model.frame.one(model.read(columns, part), market))
                yield side, 0, volume, np.full(len(part), np.nan) if limits is None else limits[part]

    @cached_property
    def _offers(self) -> Offers:
        return Offers(self.model, self.windows)

    def _in_lots(self, market: str, volume: Floats) -> Floats:
        """Any part of an order on call can be delivered, so it is rounded down here and not in the model."""
        view = self.model.view
        if not view.stage.on_call or market not in view.lots:
            return volume
        lot = view.lots[market] * view.frame.axis.step / HOUR
        return np.asarray(np.floor(volume / lot + TOLERANCE) * lot)

    def expectation(self) -> Expectation:
        model, view, part = self.model, self.model.view, self.committed
        contracts = model.lowered.contracts
        gave_up = any(model.read(columns, self.whole).values.any() for columns in contracts.undelivered.values())
        expected = {DEVIATION_PRICE: model.deviation_price[part]} if view.stage.expects else {}
        is_final = view.stage.delivery or not (gave_up or view.strategy.delivery.expects)  # a deviation may yet pay
        return Expectation(
            model.elements[part],
            model.events.at[model.axis.window[part]],
            planned={kind: self._value(term, part) for kind, term in contracts.planned.items()},
            variables=self._variables(),
            undelivered={kind: model.read(columns, part) for kind, columns in contracts.undelivered.items()},
            intended={} if view.stage.delivery else self._intentions(),
            seen={key: model.feed(key)[part] for key in view.knowledge.felt} | expected,
            deviates=self._deviations() if view.stage.delivery else None,
            is_deliverable=view.stage.faithful and is_final,
            is_linked=view.linked,
        )

    def _variables(self) -> dict[str, Field]:
        model, view, part = self.model, self.model.view, self.committed
        values = {view.journal_keys[key]: model.read(columns, part) for key, columns in model.lowered.variables.items()}
        if view.imbalance and view.imbalance.key not in values:  # a stage that trades plans none
            values[view.imbalance.key] = Field(np.zeros((len(part), *model.frame.shape(BY_BATTERY)[1:])), BY_BATTERY)
        return values

    def _intentions(self) -> dict[str, Field]:
        """What later runs of this stage are to order, and what later stages are to trade of its recourse."""
        model, view, part, frame = self.model, self.model.view, self.committed, self.model.frame
        contracts = model.lowered.contracts
        intended = {kind: model.read(columns, part) for kind, columns in contracts.new.items()}
        for market in view.stage.table.trade:
            is_ordered = self._is_due(market, part)
            for kind in {kind_of(frame, market, side) for side in SIDES}:
                frame.one(intended[kind], market)[is_ordered] = 0
        for reserve in view.stage.gives_up if view.stage.table.every else ():
            is_left = ~self._is_due(reserve, part)
            frame.one(intended["reserve"], reserve)[is_left] = frame.one(self._clawed("reserve", part), reserve)[
                is_left
            ]
        for market, is_taken in view.left_to_others.items():
            for kind in {kind_of(frame, market, side) for side in SIDES}:
                volumes = frame.one(model.read(contracts.recourse[kind], part), market)
                frame.one(intended[kind], market)[:] = volumes * is_taken[model.elements[part], None]
        return intended

    def _deviations(self) -> Flags:
        model, part, lowered = self.model, self.committed, self.model.lowered
        ways = [*lowered.contracts.undelivered.values(), *lowered.contracts.recourse.values()]
        if model.view.imbalance and model.view.imbalance.key in lowered.variables:
            ways.append(lowered.variables[model.view.imbalance.key])
        deviates = np.zeros(len(part), dtype=bool)
        for columns in ways:
            deviates |= model.read(columns, part).values.reshape(len(part), -1).any(axis=1)
        return deviates

    def dropped_reserves(self) -> Iterator[Concession]:
        """Of a plan that needed no recovery to drop them."""
        model, part = self.model, self.committed
        if not model.recovering and (columns := model.lowered.contracts.undelivered.get("reserve")):
            part = part[model.read(columns, part).values.reshape(len(part), -1).any(axis=1)]
            if len(part):
                broken = {KEEP_RESERVES: np.ones(len(part), dtype=bool)}
                yield Concession(
                    model.elements[part], model.events.at[model.axis.window[part]], model.view.index, broken
                )

    def nomination(self) -> Iterator[Entry]:
        model = self.model
        part = self.committed[model.site_open[self.committed]]
        if len(part):
            volumes = {kind: self._value(term, part) for kind, term in model.site_volumes.items()}
            yield Nomination(model.elements[part], model.events.now[model.axis.window[part]], model.view.index, volumes)

    def note_forecasts(self, workings: Workings) -> None:
        """Each element keeps the forecast of the last run for which it was open."""
        model, table, part = self.model, self.model.view.stage.table, self.committed
        for names, made in ((table.limit_forecasts, model.limit_forecasts), (table.prices, model.forecasts)):
            for market, name in names.items():
                used = part[~model.closed[market][part]] if market in model.closed else part
                workings.note_forecast(market, name, model.elements[used], made[market][used])

    def _value(self, term: Affine, part: Ints) -> Field:
        """Of an expression by period: its mean over the scenarios."""
        shape = self.model.frame.shape(term.layout)[1:]
        width = math.prod(shape)
        cells = (part[:, None] * width + np.arange(width)).ravel()
        values = term.at(self.model.values, cells).reshape(len(part), *shape)
        mean = values.mean(axis=-1, keepdims=True) if shape[-1] > 1 else values
        return Field(mean, term.layout.without(["scenario"]))
