"""One stage of a running strategy: its events, and the world as each of them finds it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Groups, Ints, ranges
from arb.arrays.contracts import actual_values, product_mean
from arb.arrays.field import Frame
from arb.dsl import library
from arb.dsl.scope import Variable
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.tree import LONG
from arb.feeds.feed import ALWAYS, NEVER
from arb.forecasts.history import History
from arb.view.conduct import Conduct, conducts_of
from arb.view.decisions import Decisions, Events
from arb.view.frames import products_of
from arb.view.knowledge import Knowledge
from arb.view.outlook import forecast_on_axis, past_questions, scenario_errors
from arb.view.sources import Progress, Sources, part_of, unwatched
from arb.view.variables import closing_time, first_decision


@dataclass(frozen=True)
class View:
    """`frame` is that of the whole run, on what counts as actual. An event's plan is on a copy of its elements."""

    knowledge: Knowledge
    stage: Stage
    frame: Frame
    events: Events
    linked: bool  # a window builds on the one before
    by_period: bool = False  # of delivery: it puts the present period first, since the later ones may yet change

    @property
    def sources(self) -> Sources:
        return self.knowledge.sources

    @property
    def strategy(self) -> Strategy:
        return self.knowledge.strategy

    @property
    def title(self) -> str:
        return f"{self.stage.name} of '{self.strategy.name}'"

    @cached_property
    def index(self) -> int:
        """The stage's number, from 0. Delivery comes after the stages that trade."""
        return [stage.name for stage in (*self.strategy.trading, self.stage)].index(self.stage.name)

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions.of(self.stage, self.frame.axis, self.sources)

    @cached_property
    def lots(self) -> dict[str, float]:
        traded = self.sources.spec.settings.traded
        return {market: lot for market in self.stage.changed if (lot := traded[market].lot_mw)}

    @cached_property
    def drops_reserves_first(self) -> bool:
        """Whether sold reserves are the first thing to give way in any of its plans."""
        scope, rank = self.stage.scope, library.ranks().reserves
        is_weaker = (rule.meaning.rank and rule.meaning.rank <= rank for rule in scope.constraints.values())
        looks_ahead = not self.frame.axis.committed[self.events.stop - 1].all()  # its end level would go first
        has_peak = any(variable.grain != "time" for variable in scope.variables.values())
        return bool(self.frame.labels["service"]) and not (any(is_weaker) or looks_ahead or has_peak)

    @cached_property
    def run(self) -> Ints:
        """Each event's number within its window."""
        return Groups.where_changes(self.events.window).place

    @cached_property
    def awaited_markets(self) -> set[str] | None:
        """Those in which other stages may yet contract when this stage is compiled. None if all is known by then."""
        follows_on = self.linked or self.stage.delivery
        if not self.stage.table.every and (self.knowledge.foresees_all or not follows_on):
            return None
        if not {*self.stage.gives_up}.isdisjoint(self.sources.spec.settings.paid_as_bid):
            return None  # what was asked for them is part of the model
        others = (stage for stage in self.strategy.trading if stage.name != self.stage.name)
        return {market for stage in others for market in stage.table.trade}

    @cached_property
    def deadlines(self) -> dict[str, Ints]:
        """By element, for each market in which it plans."""
        return {market: self._last_chance(market) for market in self.stage.table.recourse} | self.decisions.deadlines

    def _last_chance(self, market: str) -> Ints:
        """By element, until when a market of its recourse is open: to its gate, or only to the runs that repair."""
        axis = self.frame.axis
        gate = self.sources.venues[market].open_until(axis.position)
        if not self.stage.on_call and not self.stage.delivery:
            return gate
        last = np.full(len(axis), ALWAYS)
        for stage in self.strategy.trading:
            if market in stage.table.trade:
                has_run = not self.stage.delivery  # at one instant, orders on call come last
                run = Decisions.of(stage, axis, self.sources).time_for(gate) - has_run
                run = np.where(axis.committed, run, gate)
                last = np.maximum(last, np.where(run <= gate, run, ALWAYS))
        return last

    @cached_property
    def orders_until(self) -> Ints:
        """By event on call: the next run of its own, or of a stage that trades its recourse.

        It orders only for periods that begin earlier, so that no such run has to guess at an open order.
        """
        recourse = {*self.stage.table.recourse}
        firm = [stage for stage in self.strategy.trading if not recourse.isdisjoint(stage.table.trade)]
        times = [Decisions.of(stage, self.frame.axis, self.sources).events().now for stage in firm]
        runs = np.unique(np.concatenate([[NEVER], *times]))
        next_run = runs[runs.searchsorted(self.events.now, "right")]
        return np.asarray(np.minimum(self.events.until, next_run))

    @cached_property
    def left_to_others(self) -> dict[str, Flags]:
        """For each market of its recourse, the elements that a later stage can still trade."""
        axis = self.frame.axis
        taken = {market: np.zeros(len(axis), dtype=bool) for market in self.stage.table.recourse}
        for stage in self.strategy.trading[self.index + 1 :]:
            theirs = Decisions.of(stage, axis, self.sources)
            for market in taken.keys() & stage.table.trade:
                taken[market] |= theirs.deadlines[market] >= theirs.first[axis.window]
        return taken

    @cached_property
    def journal_keys(self) -> dict[str, str]:
        """For each variable: the outer one that it stands in for, or else itself."""
        outer = self.strategy.delivery.scope.variables

        def key(name: str, own: Variable) -> str:
            alike = name in outer and (outer[name].grain, outer[name].dims(False)) == (own.grain, own.dims(False))
            return outer[name].key if alike else own.key

        return {own.key: key(name, own) for name, own in self.stage.scope.variables.items()}

    @cached_property
    def imbalance(self) -> Variable | None:
        scope = self.strategy.delivery.scope
        entry = scope.names.get(scope.built_in("imbalance").name)
        return entry if isinstance(entry, Variable) else None

    @cached_property
    def conducts(self) -> dict[str, Conduct]:
        """By key, of the variables that do not go by period."""
        return {conduct.variable.key: conduct for conduct in conducts_of(self.stage.scope, self.frame).values()}

    @cached_property
    def peaks(self) -> dict[str, Conduct]:
        """Those that a plan may raise, and that start from what has been metered."""
        return {key: conduct for key, conduct in self.conducts.items() if conduct.may_rise}

    @cached_property
    def long_variables(self) -> dict[str, Conduct]:
        """Those whose span the windows cut."""
        is_cut = self.frame.axis.horizon is not None
        return {key: conduct for key, conduct in self.conducts.items() if conduct.grain in LONG and is_cut}

    @cached_property
    def before_window(self) -> Ints:
        """By window, the last element that the one before it commits, or -1."""
        return np.append(-1, self.frame.axis.committed_stop[:-1] - 1)

    def began_earlier(self, grain: str, elements: Ints) -> Flags:
        """Whether each element's week, month or year began in an earlier window."""
        axis = self.frame.axis
        before = self.before_window[axis.window[elements]]
        return np.asarray((before >= 0) & (axis.calendar(grain)[before] == axis.calendar(grain)[elements]))

    def fixed(self, events: Events, elements: Ints, told: Collection[str] | None) -> dict[str, Flags]:
        """By variable, the elements in which it is decided already. `events` has a row for each element.

        Where an operator has `told` which variables are fixed, only those are, and only for the running span.
        """
        axis, found = self.frame.axis, {}
        for name, variable in self.stage.scope.variables.items():
            conduct, fixed = self.long_variables.get(variable.key), np.zeros(len(elements), dtype=bool)
            if told is not None:
                spans = axis.groups(variable.grain).of
                fixed |= (variable.key in told) & (spans[elements] == spans[events.first])
            elif not conduct or conduct.kind != "total":
                if conduct:
                    fixed |= self.began_earlier(variable.grain, elements)
                if not self.knowledge.foresees_all:
                    fixed |= self._is_past(name, variable, events, elements)
            fixed &= axis.committed[elements]
            if fixed.any():
                found[variable.key] = fixed
        return found

    def _is_past(self, name: str, variable: Variable, events: Events, elements: Ints) -> Flags:
        """Whether the variable's first period has begun, or the gate of a price that it is paid has closed."""
        axis, is_past = self.frame.axis, np.zeros(len(elements), dtype=bool)
        if variable.grain != "time":
            spans = axis.groups(variable.grain)
            has_begun = axis.time[spans.first[spans.of[elements]]] < events.at
            shared = {other.key for other in self.strategy.delivery.scope.variables.values()}
            has_value = (self.run[events.number] > 0) | (self.journal_keys[variable.key] in shared)
            is_past |= has_begun & has_value
        closes = None if variable.key in self.peaks else closing_time(name, variable, self.knowledge, axis)
        if closes is not None:
            decided = first_decision(variable, self.knowledge, axis)[axis.window[elements]]
            has_closed = self.stage.delivery or closes[elements] < events.now
            is_past |= has_closed & (decided <= np.minimum(closes[elements], events.now))
        return is_past

    def ask_all(self, events: Events, progress: Progress = unwatched) -> None:
        """Make every forecast that these events will need: one run at a time, each in order of time."""
        table, forecasts, run = self.stage.table, self.sources.forecasts, self.run[events.number]
        names, runs = self.stage.forecasts(self.sources.spec.settings), np.unique(run)
        for each in runs if names else ():
            asks = self.decisions.asks(events.take(run == each))
            for name in names:
                forecasts.predict(name, asks, part_of(progress, 1 / len(runs) / len(names)))
        if table.scenarios and table.scenarios.count > 1 and len(events):
            asks = self.decisions.asks(events)
            past = {ask for own in past_questions(self.sources, table.prices, asks, table.scenarios) for ask in own}
            for name in table.prices.values():
                forecasts.predict(name, sorted(past))

    def forecasts(self, names: Mapping[str, str], events: Events, axis: Axis) -> dict[str, Floats]:
        """By market, the forecast of each product's price. The events are the windows of the axis."""
        data, asks = self.sources.data, self.decisions.asks(events) if names else []
        return {
            market: product_mean(
                forecast_on_axis(self.sources, name, axis, asks, data.feeds[market].offered[axis.position]),
                products_of(data, axis, market),
            )
            for market, name in names.items()
        }

    def scenarios(self, forecasts: Mapping[str, Floats], events: Events, axis: Axis) -> dict[str, Floats]:
        table, data = self.stage.table, self.sources.data
        assert table.scenarios
        errors = scenario_errors(self.sources, table.prices, axis, self.decisions.asks(events), table.scenarios)
        return {
            m: prices[:, None] + product_mean(errors[m], products_of(data, axis, m)) for m, prices in forecasts.items()
        }

    def expected_imbalance(self, events: Events) -> Floats:
        """What a deviation is expected to cost in the elements of these events, one event after another."""
        assert self.stage.expects
        name, elements = self.stage.expects, ranges(events.first, events.stop)
        event = np.repeat(np.arange(len(events)), events.stop - events.first)
        axis = self.frame.axis.take(elements, event)
        if name in self.sources.spec.settings.markets:
            return self.knowledge.known(name, events.now[event], axis.position)
        return forecast_on_axis(self.sources, name, axis, self.decisions.asks(events), np.ones(len(axis), dtype=bool))

    def past_results(self, market: str, days: int, events: Events, axis: Axis) -> Floats:
        """By element and day: the latest known prices at its time of day, or NaN. The events are the axis's windows."""
        data, windows, found = self.sources.data, axis.groups("window"), []
        for ask, first, last in zip(self.decisions.asks(events), windows.first, windows.last, strict=True):
            history = History(data.timeline, {market: data.feeds[market]}, ask)
            found.append(history.recent(market, days)[axis.position[first : last + 1] - history.periods.start])
        return product_mean(np.concatenate(found), products_of(data, axis, market))

    def feeds(self, elements: Ints, now: Ints, at: Ints) -> Callable[[str], Floats]:
        """Gives a feed on these elements, each as its own event finds it."""
        position = self.frame.axis.position[elements]

        def feed(key: str) -> Floats:
            if self.knowledge.sees_ahead(key):
                return np.nan_to_num(actual_values(self.frame, key)[elements])
            return self.knowledge.known(key, now - self.stage.lead, position, at if self.stage.delivery else None)

        return feed
