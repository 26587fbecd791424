"""Resolves a strategy's name to its stages, each with the whole scope that it is solved in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from arb.dsl import groups, library, tree
from arb.dsl import schema_strategy as schema
from arb.dsl.battery_layers import BatteryLayers
from arb.dsl.document import Document, Place
from arb.dsl.gates import in_order_of_gates
from arb.dsl.inputs import OPPORTUNITY_COST
from arb.dsl.roles import roles_in
from arb.dsl.schema import Settings
from arb.dsl.scope import (
    RULE_TABLES,
    Definition,
    Expression,
    Layer,
    Param,
    Rule,
    Scope,
    Variable,
    names_in,
    overlay,
    read_layer,
    set_aside,
)
from arb.dsl.times import seconds
from arb.errors import Fault, did_you_mean

MAX_CHAIN = 50  # of strategies that extend each other


@dataclass(frozen=True)
class Stage:
    name: str
    table: schema.Stage
    scope: Scope
    place: Place
    own_outputs: tuple[str, ...] = ()
    delivery: bool = False  # no trading: it works out how the contracts are met
    first: bool = False  # nothing is contracted before it
    faithful: bool = False  # its plan can be delivered as it is, unless something unforeseen happens
    last_resort: Mapping[str, Rule] = field(default_factory=dict)  # what must hold even where other rules give way
    on_call: bool = False  # its orders are seldom taken, so its plan only sizes them and is then set aside
    at_limit: tuple[str, ...] = ()  # the markets in which it plans on its own limit as the price
    at_cost: tuple[str, ...] = ()  # the reserves whose limits rest on the plan itself, by its `opportunity_cost`
    unpriced: tuple[str, ...] = ()  # those whose limits `by_gate` has dropped
    gives_up: tuple[str, ...] = ()  # the reserves that it claws back, and does not sell
    always_goes_on: bool = False  # no rule that gives way is a fault of the spec, which has been shown sound
    expects: str | None = None  # of delivery: the market or forecast that says what a deviation will cost
    lead: int = 0  # seconds: how old its news is when it decides, since its prices are fixed ahead
    books: tuple[str, ...] = ()  # the markets in which it takes resting orders
    follows: tuple["Stage", ...] = field(default=(), repr=False, compare=False)  # of such a stage: the earlier ones
    traced: dict[str, frozenset[str]] = field(default_factory=dict, init=False, compare=False)  # see `stage_reads`

    @property
    def changed(self) -> list[str]:
        """The markets and reserves in which it changes contracts."""
        return list(dict.fromkeys((*self.table.trade, *self.table.clawback)))

    def forecasts(self, settings: Settings) -> list[str]:
        """All that it plans on. Of a market and a forecast with one name, `expect` means the market."""
        is_forecast = self.expects is not None and self.expects not in settings.markets
        return [*self.table.forecasts, *([self.expects] if self.expects and is_forecast else [])]

    @property
    def valued(self) -> list[str]:
        """The market in which it bids what energy is worth, if it does."""
        return self.table.trade if self.table.value else []

    @property
    def awaits_price(self) -> list[str]:
        """The markets in which only the published price tells what it has contracted."""
        return [] if self.on_call else [*self.table.limit, *self.table.curve, *self.valued]


@dataclass(frozen=True)
class Strategy:
    name: str
    description: str
    benchmark: str | None
    causal: bool
    stages: tuple[Stage, ...]  # `delivery` is the last of them where it is always needed
    delivery: Stage
    scope: Scope  # of the final schedule
    place: Place
    left_out: tuple[Place, ...] = ()  # the written stages for groups of which the spec has no member

    @property
    def trading(self) -> tuple[Stage, ...]:
        return tuple(stage for stage in self.stages if not stage.delivery)

    @property
    def books(self) -> list[str]:
        return list(dict.fromkeys(market for stage in self.stages for market in stage.books))

    @property
    def bids_by_value(self) -> bool:
        return any(stage.table.value for stage in self.stages)

    @property
    def is_on_call(self) -> bool:
        return any(stage.on_call for stage in self.stages)


@dataclass(frozen=True)
class _Source:
    name: str
    table: schema.Strategy
    place: Place


@dataclass
class Resolver:
    settings: Settings
    document: Document
    model: BatteryLayers
    top: Layer
    faults: list[Fault]
    removals: dict[tuple[str, str, Place], bool] = field(default_factory=dict)  # whether each found an entry
    amendments: dict[tuple[str, str, Place], bool] = field(default_factory=dict)  # likewise, of meanings alone

    @property
    def names(self) -> set[str]:
        return {*library.strategy_names(), *self.settings.strategies}

    def resolve(self, name: str, wanted_at: Place) -> Strategy | None:
        chain = self._chain(name, wanted_at)
        if not chain:
            return None
        place = chain[-1].place
        staged = next((source for source in reversed(chain) if source.table.stages is not None), None)
        written = [groups.spelt_out(table, self.settings) for table in (staged and staged.table.stages) or ()]
        numbered = in_order_of_gates(written, self.settings)
        if not staged or not numbered:
            fix = f'add [[strategies.{name}.stages]] with trade = ["…"], or extend another strategy'
            self.faults.append(place.fault("has no stages", fix))
            return None
        # Whatever is built in lies outside whatever the user wrote.
        layers = [(source.place, read_layer(source.table, source.place, self.faults)) for source in chain]
        outer = [*self.model.always, *(layer for at, layer in layers if at.document.built_in)]
        inner = [self.top, *(layer for at, layer in layers if not at.document.built_in)]
        stages, own_layers, shared = list[Stage](), [], self._scope([*outer, *inner])
        last_resort = overlay([self.model.recovery]).constraints
        for index, table, unpriced in numbered:
            at = staged.place.at("stages", index)
            own = read_layer(table, at, self.faults)
            if table.by_gate and at.document.built_in:  # a spec's own names cannot take the place of its inputs
                own = replace(own, library=True)
            kind = [*self.model.trading, *(self.model.timing if table.timing else ())]
            scope = self._scope([*outer, *kind, own, *inner] if at.document.built_in else [*outer, *kind, *inner, own])
            outputs = tuple(n for n, r in own.outputs.items() if r)
            scope = replace(scope, reserves_vary=not self.settings.reserves.keys().isdisjoint(table.recourse))
            stage = Stage(f"stage {len(stages) + 1}", table, scope, at, outputs, last_resort=last_resort)
            if books := tuple(market for market in table.trade if market in self.settings.books):
                stage = replace(stage, books=books, follows=tuple(stages), always_goes_on=True)  # a book may be thin
            stages.append(
                replace(
                    stage,
                    first=not stages,
                    faithful=_is_faithful(table, own, shared, is_last=len(stages) == len(numbered) - 1),
                    on_call=not {*table.trade}.isdisjoint(self.settings.on_call),
                    at_limit=_at_limit(table, scope, self.settings),
                    at_cost=_at_cost(scope),
                    unpriced=unpriced,
                    gives_up=tuple(r for r in table.clawback if r in self.settings.reserves and r not in table.trade),
                    lead=_lead(table, self.settings),
                )
            )
            own_layers.append(own)
        # The last stage's plan becomes the final schedule, so what it overrides stays overridden.
        own_layers = [_private(layer, number, shared) for number, layer in enumerate(own_layers, 1)]
        kept = _with_its_names(
            own_layers[-1],
            constraints={n: rule for n, rule in own_layers[-1].constraints.items() if n in shared.constraints},
            cash={n: None for n, rule in own_layers[-1].cash.items() if rule is None},
        )
        last = stages[-1].table
        delivering = self.model.following if last.value else self.model.delivery  # curves are followed as they clear
        scope = _with_profit(overlay([*outer, *delivering, *inner, kept]))
        scope = scope.without(scope.with_role("trading_cap"))
        repairs = [m for s in stages if s.on_call for m in s.table.recourse if m in self.settings.markets]
        table = schema.Stage(recourse=list(dict.fromkeys(repairs)))
        delivery = Stage("delivery", table, scope, place, delivery=True, faithful=True, last_resort=last_resort)
        delivery = replace(delivery, expects=None if last.value else self.settings.expected_imbalance)
        if (
            self.settings.imbalance
            or stages[-1].on_call
            or last.limit
            or last.timing
            or last.scenarios
            or last.recourse
        ):
            stages.append(delivery)
        final = _with_profit(overlay([*outer, *inner, kept, *_stage_cash(own_layers, shared, self.faults)]))
        tables = [source.table for source in reversed(chain)]
        return Strategy(
            name=name,
            description=tables[0].description
            or (tables[1].description if chain[1:] and chain[-2].name == name else ""),
            benchmark=next((table.benchmark for table in tables if table.benchmark is not None), None),
            causal=next((table.causal for table in tables if table.causal is not None), False),
            stages=tuple(stages),
            delivery=delivery,
            scope=final,
            place=place,
            left_out=tuple(staged.place.at("stages", n) for n, table in enumerate(written) if not table),
        )

    def _chain(self, name: str, wanted_at: Place) -> list[_Source]:
        """The strategies that `name` extends, from the root to itself."""
        chain: list[_Source] = []
        built_in_only = False
        while True:
            if name in self.settings.strategies and not built_in_only:
                source = _Source(name, self.settings.strategies[name], self.document.at("strategies", name))
            elif name in library.strategy_names():
                file = library.strategy_file(name, roles_in(self.document.data))
                source = _Source(name, library.tables(file).strategies[name], file.at("strategies", name))
            else:
                fix = did_you_mean(name, self.names - {source.name for source in chain})
                self.faults.append(wanted_at.fault(f"unknown strategy '{name}'", fix, name))
                return []
            if any(earlier.table is source.table for earlier in chain):
                self.faults.append(wanted_at.fault(f"'{name}' extends itself", "remove one `extends`", name))
                return []
            if len(chain) == MAX_CHAIN:
                message = f"more than {MAX_CHAIN} strategies extend each other here"
                self.faults.append(wanted_at.fault(message, "merge some of them", name))
                return []
            chain.insert(0, source)
            built_in = source.place.document.built_in
            amends_built_in = not built_in and source.table.stages is None and name in library.strategy_names()
            parent = source.table.extends or (name if amends_built_in else None)
            if parent is None:
                return chain
            name, wanted_at, built_in_only = parent, source.place.at("extends"), built_in or parent == name

    def _scope(self, layers: Sequence[Layer]) -> Scope:
        for table in ("names", *RULE_TABLES):
            seen: set[str] = set()
            for layer in layers:
                for name, entry in getattr(layer, table).items():
                    if entry is None and layer.place and not layer.place.document.built_in:
                        key = (table, name, layer.place)
                        self.removals[key] = self.removals.get(key, False) or name in seen
                    seen.add(name)
        for layer in (layer for layer in layers if layer.place and not layer.place.document.built_in):
            for table, name in layer.meanings:
                assert layer.place
                key = (table, name, layer.place)
                exists = any(getattr(other, table).get(name) for other in layers)
                self.amendments[key] = self.amendments.get(key, False) or exists
        return _with_profit(overlay(layers))

    def idle_entries(self) -> Iterator[Fault]:
        """A misspelt `name = false` or `name.hard = true` would leave the rule as it is without a word."""
        for (table, name, place), found in self.amendments.items():
            if not found:
                known = {n for layer in (*self.model.always, self.top) for n, e in getattr(layer, table).items() if e}
                fix = f'add rule = "…", or name an entry that exists: {did_you_mean(name, known)}'
                yield place.at(table, name, "rule").fault("is missing", fix)
        files = [library.strategy_file(name) for name in library.strategy_names()] if self.removals else []
        for (table, name, place), found in self.removals.items():
            known = {n for layer in (*self.model.always, self.top) for n, e in getattr(layer, table).items() if e}
            known |= {n for file in files for s in file.data["strategies"].values() for n in s.get(table, {})}
            if not found and name not in known:
                at = place if table == "names" else place.at(table, name)
                yield at.fault(f"there is no '{name}' to remove", did_you_mean(name, known), name)


def _is_faithful(table: schema.Stage, own: Layer, shared: Scope, is_last: bool) -> bool:
    uncertain = table.limit or table.timing or table.scenarios or table.recourse or table.value
    overrides = own.names.keys() & shared.names.keys() or (
        not is_last and own.constraints.keys() & shared.constraints.keys()
    )
    return not uncertain and not overrides


def _at_limit(table: schema.Stage, scope: Scope, settings: Settings) -> tuple[str, ...]:
    """A market that pays as bid pays the limit. One on call pays at least that, which will do without a forecast.

    A limit that is only found after the plan cannot be planned on.
    """
    paying = [*settings.paid_as_bid, *(name for name in settings.on_call if name not in table.prices)]
    found_later = {*_at_cost(scope), *table.learn_days}
    return tuple(name for name in settings.traded if name in table.limit and name in paying and name not in found_later)


def _at_cost(scope: Scope) -> tuple[str, ...]:
    name = scope.built_in(OPPORTUNITY_COST.key).name
    if scope.names.get(name) != OPPORTUNITY_COST:
        return ()
    return tuple(limit.market for limit in scope.limits if name in names_in(limit.term))


def _lead(table: schema.Stage, settings: Settings) -> int:
    spans = [market.priced_ahead for name, market in settings.markets.items() if name in table.trade]
    return max(map(seconds, filter(None, spans)), default=0)


def _private(stage: Layer, number: int, shared: Scope) -> Layer:
    """A stage's layer for use outside the stage. Its rules keep its own names, apart from the outer series and
    variables that it only stood in for.
    """
    own = {
        n for n, entry in stage.names.items() if entry and (n not in shared.names or isinstance(entry, Param | Rule))
    }
    return set_aside(replace(stage, names={name: stage.names[name] for name in own}), own, f"_{number}_")


def _with_its_names(stage: Layer, constraints: Mapping[str, Rule | None], cash: Mapping[str, Rule | None]) -> Layer:
    """These rules of a stage, and those of its names that they need."""
    names: dict[str, Definition] = {}
    nodes = [rule.term for rule in (*constraints.values(), *cash.values()) if rule]
    for node in nodes:  # grows as it goes
        for name in (part.name for part in tree.walk(node) if isinstance(part, tree.Name)):
            if name not in names and (entry := stage.names.get(name)):
                names[name] = entry
                nodes += [entry.term] if isinstance(entry, Rule) else []
                nodes += [b.node for b in (entry.lower, entry.upper) if b] if isinstance(entry, Variable) else []
    return Layer(names, constraints, cash, meanings=stage.meanings)


def _stage_cash(stages: Sequence[Layer], shared: Scope, faults: list[Fault]) -> Iterator[Layer]:
    """A stage's own cash terms are settled too. One that several stages repeat is settled once."""
    settled: dict[str, Rule] = {}
    for layer in stages:
        cash = {n: rule for n, rule in layer.cash.items() if rule and (n not in shared.cash or layer is stages[-1])}
        for name, rule in cash.items():
            if settled.setdefault(name, rule).term != rule.term:
                fix = "give each its own name, or move one term to the strategy"
                faults.append(rule.place.fault(f"an earlier stage has another cash term named '{name}'", fix))
        yield _with_its_names(layer, {}, cash)


def _with_profit(scope: Scope) -> Scope:
    if "profit" in scope.names or not scope.cash:
        return scope
    total = tree.balanced_sum([tree.Total(args=(rule.term,)) for rule in scope.cash.values()])
    place = library.model_file("battery").at("cash")
    profit = Rule(Expression(total, " + ".join(scope.cash), place), description="All cash terms over a window.")
    return replace(scope, names={**scope.names, "profit": profit})
