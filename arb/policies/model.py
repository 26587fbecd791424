"""Some events of a stage, compiled as one model in which each is a window."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Ints, ranges
from arb.arrays.contracts import product_mean
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_PERIOD, Field, Frame, Layout
from arb.compiler.affine import Affine
from arb.compiler.bounds import broken_constants
from arb.compiler.contracts import Freedom, read
from arb.compiler.lowering import Lowered, lower, require_data
from arb.compiler.parts import part_of
from arb.compiler.program import Program
from arb.dsl.inputs import SIDES, SITE_CONTRACTS, site_market
from arb.dsl.reads import buyback_feeds, stage_reads
from arb.dsl.scope import Rule
from arb.journal.state import State
from arb.policies.limits import TICK, Curve, limit_by_rule, to_tick
from arb.policies.past import StatePast, with_reading
from arb.policies.takes import Takes, ladder_of
from arb.solver.solve import Effort, derive, optimum
from arb.solver.threads import Threads
from arb.venues.capacity import buyback_prices, is_bought_back
from arb.view.decisions import Events
from arb.view.frames import feed_fields, products_of
from arb.view.listings import Depth, Listing, listings_of
from arb.view.variables import planned_share
from arb.view.view import View

_UNPAID_NODES = 200  # timing and delivery seek a near plan, not cash, and proving the very nearest can take hours
_FOR_LOTS = Effort(gap=0.02, nodes=20)  # whole lots have so many near ties that an exact search may never end
# Delivery that plans again as each period comes keeps little of any plan, and a stage on call only sizes its orders.
_FOR_PASSING_PLANS = Effort(gap=0.01, nodes=_UNPAID_NODES, settles=True)
_FINE_LOT = 0.05  # of a battery's power


@dataclass
class Model:
    """Prices and series are compiled in, each as of its event. What the state holds is given when the event comes."""

    view: View
    state: State
    events: Events  # in order of their numbers
    awaited: set[str] | None = None  # the markets whose contracts are given; with None, all are read at once
    recovering: bool = False
    has_past: bool = True
    levels: int | None = None  # the resting orders that it has room for in each queue of a book. By default enough

    def event(self, window: int) -> Events:
        return self.events.take(np.array([window]))

    @cached_property
    def effort(self) -> Effort:
        stage, settings = self.view.stage, self.view.sources.spec.settings
        effort = Effort(settings.solver.gap, _UNPAID_NODES if stage.delivery or stage.table.timing else None)
        if (self.view.by_period or stage.on_call) and settings.solver.relax and effort.gap != 0:
            return _FOR_PASSING_PLANS
        if not self.view.lots or stage.on_call:
            return effort
        only_reserves = settings.markets.keys().isdisjoint(self.view.lots)
        return replace(_FOR_LOTS if effort.gap is None else effort, brisk=only_reserves)

    @property
    def told(self) -> Mapping[str, Floats] | None:
        """The variables that an operator says are fixed."""
        return self.state.reading.fixed if self.state.reading else None

    @cached_property
    def elements(self) -> Ints:
        """Where each of its elements lies on the axis of the whole run."""
        return ranges(self.events.first, self.events.stop)

    @cached_property
    def axis(self) -> Axis:
        event = np.repeat(np.arange(len(self.events)), self.events.stop - self.events.first)
        return self.view.frame.axis.take(self.elements, event)

    def part(self, windows: Ints) -> Ints:
        """The elements of these windows."""
        groups = self.axis.groups("window")
        return ranges(groups.first[windows], groups.last[windows] + 1)

    @cached_property
    def forecasts(self) -> dict[str, Floats]:
        return self.view.forecasts(self.view.stage.table.prices, self.events, self.axis)

    @cached_property
    def limit_forecasts(self) -> dict[str, Floats]:
        return self.view.forecasts(self.view.stage.table.limit_forecasts, self.events, self.axis)

    @cached_property
    def limits(self) -> dict[tuple[str, str], Floats]:
        """By market and side."""
        limits: dict[tuple[str, str], Floats]
        limits = {(market, side): made for market, made in self.limit_forecasts.items() for side in SIDES}
        scope, data = self.view.stage.scope, self.view.sources.data
        for rule in (rule for rule in scope.limits if rule.market not in self.view.stage.at_cost):
            price = limit_by_rule(rule, Evaluator(scope, replace(self._frame_with({}), past=None)))
            limits[rule.market, rule.side] = product_mean(price, products_of(data, self.axis, rule.market))
        return {key: to_tick(prices) for key, prices in limits.items()}

    @cached_property
    def closed(self) -> dict[str, Flags]:
        stage, events, window = self.view.stage, self.events, self.axis.window
        deadlines = {market: deadline[self.elements] for market, deadline in self.view.deadlines.items()}
        closed = {market: deadlines[market] < events.opens[window] for market in stage.changed}
        since = np.maximum(events.now, events.at)
        if stage.on_call:
            waits = (self.axis.time >= self.view.orders_until[self.events.number][window]) | ~self.axis.committed
            closed = {market: is_closed | waits for market, is_closed in closed.items()}
            # An acceptance can be traded back only by a run that knows of them all.
            called = ~np.all([*closed.values()], axis=0)
            np.maximum.at(since, window[called], self.axis.time[called] + 1)
        return closed | {market: deadlines[market] < since[window] for market in stage.table.recourse}

    @cached_property
    def is_present(self) -> Flags:
        return (self.axis.previous < 0) & self.view.by_period

    @cached_property
    def site_open(self) -> Flags:
        view, market = self.view, site_market(self.view.sources.spec.settings)
        if market is None or view.knowledge.foresees_all or view.stage.delivery:
            return np.full(len(self.axis), market is not None and view.knowledge.foresees_all)
        deadline = view.decisions.deadlines.get(market)  # which moves where a stage is told to trade after the gate
        own = view.sources.data.deadlines(market, self.axis.position)
        latest = own if deadline is None else np.maximum(own, deadline[self.elements])
        return latest >= self.events.opens[self.axis.window]

    @cached_property
    def feed(self) -> Callable[[str], Floats]:
        """Each feed as it is planned on, scenarios aside."""
        view, settings, now = self.view, self.view.sources.spec.settings, self.events.now[self.axis.window]
        known, made = view.feeds(self.elements, now, self.events.at[self.axis.window]), dict(self.forecasts)
        if (market := site_market(settings)) and market not in made and not view.knowledge.sees_ahead(market):
            # Until its price is known, generation is worth what the stage expects of other energy, and never curtailed.
            other = next((prices for name, prices in made.items() if name in settings.markets), TICK)
            unknown = np.isnan(view.sources.data.feeds[market].as_of_each(now, self.axis.position))
            made[market] = np.where(unknown & self.site_open, np.maximum(other, TICK), known(market))
        return lambda key: made[key] if key in made else made.setdefault(key, known(key))

    @cached_property
    def deviation_price(self) -> Floats:
        if self.view.stage.expects:
            return self.view.expected_imbalance(self.events)
        market = site_market(self.view.sources.spec.settings)
        return self.feed(market) if market else np.zeros(len(self.axis))

    @cached_property
    def frame(self) -> Frame:
        stage = self.view.stage
        at_limit = {m: price for (m, _), price in self.limits.items() if m in stage.at_limit} if stage.at_limit else {}
        return self._frame_with(at_limit | {reserve: self._cost_of_giving_up(reserve) for reserve in stage.gives_up})

    def _cost_of_giving_up(self, reserve: str) -> Floats:
        """The price that it was sold at. With a real-time price, that; until it is known, the auction's stands in."""
        view, spec, price = self.view, self.view.sources.spec, self.feed(reserve)
        if not is_bought_back(spec.settings.reserves[reserve], view.stage.scope):
            asked = self.state.asked(reserve)[self.elements]
            return np.where(np.isnan(asked), price, asked) if reserve in spec.settings.paid_as_bid else price
        frame = view.frame.on(self.axis, self.elements).with_values(feed_fields(spec, self.feed))
        is_known, now = np.ones(len(price), dtype=bool), self.events.now[self.axis.window]
        for key in buyback_feeds(reserve, view.stage.scope, spec.settings) - self.forecasts.keys():
            is_known &= view.knowledge.has_value(key, now, self.axis.position)
        return np.where(is_known, buyback_prices(reserve, Evaluator(view.stage.scope, frame)), price)

    def _frame_with(self, prices: Mapping[str, Floats]) -> Frame:
        """These prices stand in for what the stage expects of their markets."""
        view, spec, scenarios = self.view, self.view.sources.spec, self.view.stage.table.scenarios
        frame, expected = with_reading(view.frame.on(self.axis, self.elements), self.state), self.feed

        def feed(key: str) -> Floats:
            return prices[key] if key in prices else expected(key)

        if scenarios:
            frame = replace(
                frame, labels={**frame.labels, "scenario": tuple(str(n + 1) for n in range(scenarios.count))}
            )
            drawn, shape = view.scenarios(self.forecasts, self.events, self.axis), (len(self.axis), scenarios.count)
            drawn |= {
                m: np.broadcast_to(feed(m)[:, None], shape)
                for m in spec.settings.traded
                if m not in drawn or m in prices
            }
            frame = frame.with_values(feed_fields(spec, lambda key: drawn[key] if key in drawn else feed(key)))
        else:
            frame = frame.with_values(feed_fields(spec, feed))
        frame = frame.with_values({"is_present": Field.of(self.is_present.astype(float), grain="time")})
        if spec.settings.imbalance:
            frame = frame.with_values({"deviation_price": Field.of(self.deviation_price, grain="time")})
        if site_market(spec.settings):
            frame = frame.with_values({"site_open": Field.of(self.site_open.astype(float), grain="time")})
        return replace(frame, past=self.past if self.has_past else None)

    @cached_property
    def past(self) -> StatePast:
        return StatePast(self.view, self.state, self.events, self.axis)

    @cached_property
    def curves(self) -> dict[str, Curve]:
        frame = self.frame
        return {
            market: Curve.over(frame.pick(frame.values["price"], market, "market").by("time", "scenario"), steps)
            for market, steps in self.view.stage.table.curve.items()
        }

    def held(self, key: str, part: Ints | slice = slice(None)) -> Floats:
        """One kind of contract as the state has it now. Delivery also counts on what is still to be traded."""
        state, elements = self.state, self.elements[part]
        if self.view.knowledge.foresees_all:  # each stage hands the next what it planned for the lookahead
            return state.contracts[key].values[elements]
        held: Floats = state.contracts[key].values[state.frame.axis.home[elements]]
        return held + state.intended[key].values[elements] if self.view.stage.delivery else held

    def _awaited(self) -> Iterator[tuple[str, Flags]]:
        for key in self.state.contracts:
            if key in SITE_CONTRACTS:
                yield key, Field.of(~self.site_open, grain="time").values
            else:
                dim = "service" if key == "reserve" else "market"
                cells = [self._may_hold(name) for name in self.frame.labels[dim]]
                yield key, Field.of(np.stack(cells, axis=1), dim, grain="time").values | (self.held(key) != 0)

    def _may_hold(self, market: str) -> Flags:
        """Where another stage, or an earlier run of this one, may have contracted."""
        own = self.closed.get(market, False) & bool(self.view.stage.table.every)
        return np.broadcast_to(own | (market in (self.awaited or ())), len(self.axis))

    @cached_property
    def lowered(self) -> Lowered:
        stage, settings = self.view.stage, self.view.sources.spec.settings
        known = None if self.view.knowledge.hindsight else stage_reads(stage, settings).all
        require_data(stage.scope, self.frame, known)
        if self.recovering:
            rules = {**stage.last_resort, **stage.scope.constraints}
            stage = replace(stage, scope=replace(stage.scope, constraints=rules))
        lowered = lower(stage, self.frame, self._freedom())
        for takes in self._takes_of(lowered):
            takes.write(self.depth_of(takes), lowered.program.upper, lowered.program.cost)
        return lowered

    @cached_property
    def _listings(self) -> list[Listing]:
        return list(listings_of(self.view, self.events, self.axis, self.elements))

    @cached_property
    def takes(self) -> list[Takes]:
        return self._takes_of(self.lowered)

    def _takes_of(self, lowered: Lowered) -> list[Takes]:
        pairs = zip(self._listings, lowered.contracts.rungs, strict=True)
        return [Takes(listing, rungs, self.feed(listing.venue.market)) for listing, rungs in pairs]

    def depth_of(self, takes: Takes) -> Depth:
        return takes.listing.depth(self.state, self.events.now, takes.levels)

    @cached_property
    def loose_ends(self) -> set[str]:
        """No rule gives way to orders on call, but the lookahead may miss its end level with or without them."""
        scope = self.view.stage.scope
        targets = scope.with_role("end_target") if self.view.stage.on_call else set()
        return {name for name in targets if not scope.constraints[name].meaning.hard}

    def _ordered(self) -> Flags | None:
        """What a run leaves to the next is planned anew, so it need not be whole unless a lot is much of a battery."""
        view, batteries = self.view, self.view.sources.spec.settings.batteries.values()
        is_fine = max(view.lots.values(), default=np.inf) <= _FINE_LOT * min(each.power_mw for each in batteries)
        if not view.stage.table.every or not is_fine:
            return None
        closes = np.min([view.deadlines[market][self.elements] for market in view.lots], axis=0)
        return np.asarray(self.axis.committed & (closes < self.events.until[self.axis.window]))

    def _freedom(self) -> Freedom:
        view, stage, table = self.view, self.view.stage, self.view.stage.table
        is_given_later = self.awaited is not None
        held = {
            kind: self.frame.zeros(contracts.layout) if is_given_later else Field(self.held(kind), contracts.layout)
            for kind, contracts in self.state.contracts.items()
        }
        shares = {
            key: Field.of(planned_share(self.axis, conduct.variable.grain), grain=conduct.variable.grain)
            for key, conduct in view.long_variables.items()
            if conduct.serves_periods
        }
        return Freedom(
            held=held,
            product={name: products_of(view.sources.data, self.axis, name) for name in view.sources.venues},
            trade=tuple(market for market in table.trade if market not in stage.books),
            clawback=tuple(table.clawback),
            recourse=tuple(table.recourse),
            bands={market: curve.bands for market, curve in self.curves.items()},
            closed=self.closed,
            awaited=dict(self._awaited()) if is_given_later else {},
            fixed=view.fixed(self.events.take(self.axis.window), self.elements, self.told),
            floors=view.peaks.keys(),
            shares=shares,
            present=self.is_present,
            may_fail=self.recovering,
            may_drop_reserves=view.by_period and not self.recovering and view.drops_reserves_first,
            loose_ends=self.loose_ends,
            ordered=self._ordered(),
            lots={} if stage.on_call else view.lots,
            barred=[(market, side) for market in stage.at_limit for side in SIDES if (market, side) not in self.limits],
            repairs=stage.delivery,
            ladders=tuple(ladder_of(each, self.state, self.events.now, self.levels) for each in self._listings),
        )

    @cached_property
    def site_volumes(self) -> dict[str, Affine]:
        """What the plans make of the site's contracts."""
        scope, lowerer = self.view.stage.scope, self.lowered.lowerer
        rules = {key: scope.names[scope.built_in(names.by_plan).name] for key, names in SITE_CONTRACTS.items()}
        terms = {key: lowerer.lower(rule.body) for key, rule in rules.items() if isinstance(rule, Rule)}
        return {key: term.spread(term.layout | BY_PERIOD, self.frame) for key, term in terms.items()}

    @cached_property
    def values(self) -> Floats:
        """Of every column: first as given, and then as solved."""
        return np.zeros(len(self.lowered.program.cost))

    def give(self, windows: Ints) -> None:
        """Write what the state now holds into the given columns of these windows."""
        lowered, part = self.lowered, self.part(windows)

        def write(columns: Ints, values: Floats) -> None:
            if values.shape != columns.shape:
                values = np.broadcast_to(values, columns.shape)
            is_given = columns >= 0
            self.values[columns[is_given]] = values[is_given]

        for key, columns in lowered.contracts.held.items():
            write(columns.values[part], self.held(key, part))
        for node, columns in lowered.lowerer.past.items():
            for spans, value in self.past.parts(node, windows):
                write(columns.values[spans], value.values)
        for key, columns in lowered.fixed.items():
            own = self.axis.groups(columns.layout.grain or "window").of[part]
            write(columns.values[own], self._fixed_at(key, columns.layout, windows, part))

    def _fixed_at(self, key: str, layout: Layout, windows: Ints, part: Ints) -> Floats:
        """For each of these elements: what a variable was fixed at, or what a peak has reached."""
        view, state, elements, whole = self.view, self.state, self.elements[part], self.state.frame.axis
        if self.told is not None:
            return Field.of(self.told[key], "battery").values
        if peak := view.peaks.get(key):
            reached = np.concatenate([self.past.reached(peak, window) for window in windows.tolist()])
            return np.asarray(reached[windows.searchsorted(self.axis.window[part])])
        if conduct := view.long_variables.get(key):
            before = view.before_window[whole.window[elements]]
            elements = np.where(view.began_earlier(conduct.variable.grain, elements), before, elements)
        fixed = state.variables.get(view.journal_keys[key]) or state.frame.zeros(layout)
        return np.asarray(fixed.values[whole.groups(layout.grain or "window").of[elements]])

    def alone(self) -> tuple[Program, Ints]:
        """All its windows with the state's numbers in place, and the columns that this program keeps."""
        windows, program = np.arange(len(self.events)), self.lowered.program
        self.give(windows)
        derive(program, self.values)
        return part_of(program, windows, self.values)

    def solve_alone(self, threads: Threads, optimise: bool = True) -> bool:
        """Fill in the values of a few events at once. False if there is no plan."""
        program, columns = self.alone()
        if any(broken_constants(program, "")):
            return False
        values = optimum(replace(program, cost=program.cost * optimise), threads, self.effort)
        if values is None:
            return False
        self.values[columns] = values
        return True

    def evaluator(self) -> Evaluator:
        """On the plans as they were solved."""
        for node, columns in self.lowered.lowerer.past.items():
            self.past.recorded[node] = Field(read(columns.values, self.values), columns.layout)
        return Evaluator(self.view.stage.scope, self.frame.with_values(self.lowered.decisions(self.values)))

    def read(self, columns: Field, part: Ints) -> Field:
        """The mean over the scenarios of some columns' values, for each of these elements."""
        grain = columns.layout.grain or "window"
        values = read(columns.values[part if grain == "time" else self.axis.groups(grain).of[part]], self.values)
        mean = values.mean(axis=-1, keepdims=True) if values.shape[-1] > 1 else values
        return Field(mean, columns.layout.without(["scenario"]))
