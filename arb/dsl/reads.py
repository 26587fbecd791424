"""Which prices and series can sway a stage's decisions. It errs only by naming too many."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

from arb.dsl import tree
from arb.dsl.inputs import IMBALANCE, SITE_CONTRACTS, Input
from arb.dsl.schema import Settings
from arb.dsl.scope import Limit, Rule, Scope, Series, Variable
from arb.dsl.strategies import Stage

Feeds = frozenset[str]


@dataclass(frozen=True)
class Reads:
    """Markets by name and series by key."""

    rules: Feeds
    objective: Feeds

    @property
    def all(self) -> Feeds:
        return self.rules | self.objective


class _Form(NamedTuple):
    """An expression as decisions × `factor` + `constant`, with the feeds that each of the two reads."""

    free: bool = False
    factor: Feeds = frozenset()
    constant: Feeds = frozenset()
    zero: bool = False  # whatever the data, so that a price which it multiplies is not read

    @property
    def feeds(self) -> Feeds:
        return self.factor | self.constant


def stage_reads(stage: Stage, settings: Settings) -> Reads:
    """Kept on the stage, since with six reserves it takes longer than solving a day."""
    if not stage.traced:
        stage.traced.update(asdict(_traced(stage, settings)))
    return Reads(**stage.traced)


def _traced(stage: Stage, settings: Settings) -> Reads:
    scope = stage.scope
    tracer = _Tracer(scope, settings, {*stage.changed, *stage.table.recourse}, stage.first)
    rules = [tracer.overall(rule.term) for _, rule in scope.rules]
    terms = [*scope.penalties.values(), *(() if stage.table.timing else scope.cash.values())]
    objective = _union(tracer.overall(rule.term).factor for rule in terms)
    objective -= {*stage.at_limit, *stage.books, *stage.valued, *stage.gives_up}  # whose prices come from elsewhere
    objective |= _union(tracer.of_limit(limit) for limit in scope.limits)
    # A site's load must be bought, whether or not a rule reads it.
    load = (
        [tracer.overall(scope.built_in("site_load")).feeds] if settings.site and settings.site.load is not None else []
    )
    return Reads(_union([*(form.feeds for form in rules if form.free), *tracer.bent, *load]), objective)


def paid_at(variable: Variable, scope: Scope, settings: Settings) -> list[str]:
    """The markets whose price a variable is paid or charged."""
    tracer = _Tracer(scope, settings, (), only=variable)
    feeds = _union(tracer.overall(rule.term).factor for rule in scope.cash.values())
    return [market for market in settings.traded if market in feeds]


def prices_in(rule: Rule, scope: Scope, settings: Settings) -> Feeds:
    """The markets whose prices one rule reads."""
    return _Tracer(scope, settings, ()).overall(rule.term).feeds & {*settings.markets}


def feeds_in(scope: Scope, settings: Settings) -> Feeds:
    """Every feed that evaluating the scope needs."""
    tracer = _Tracer(scope, settings, ())
    rules = [
        *(rule for _, rule in scope.rules),
        *scope.cash.values(),
        *scope.penalties.values(),
        *scope.outputs.values(),
    ]
    terms = [*(rule.term for rule in (*rules, *scope.limits)), *[scope.built_in("needs")] * bool(settings.on_call)]
    return _union(tracer.overall(term).feeds for term in terms)


def buyback_feeds(reserve: str, scope: Scope, settings: Settings) -> Feeds:
    """Those that its real-time price is made of."""
    tracer, price = _Tracer(scope, settings, ()), scope.built_in("buyback_price")
    return _union(tracer.form(price, market, reserve).feeds for market in settings.markets)


def calling_feeds(scope: Scope, settings: Settings) -> Feeds:
    """Those that decide whether a market on call takes an order."""
    needs = _Tracer(scope, settings, ()).overall(scope.built_in("needs")).feeds if settings.on_call else frozenset()
    return needs | {*settings.on_call}


def _union(sets: Iterable[Feeds]) -> Feeds:
    return frozenset().union(*sets)


def _added(forms: list[_Form]) -> _Form:
    free, factor, constant, zero = zip(*forms, strict=True) if forms else [()] * 4
    return _Form(any(free), _union(factor), _union(constant), all(zero))


@dataclass
class _Tracer:
    """Follows one market and one service at a time, so that one market's price is not tied to another's volume."""

    scope: Scope
    settings: Settings
    free: Collection[str]
    first: bool = False  # a stage before which nothing is contracted
    only: Variable | None = None  # the one variable that counts as free
    bent: list[Feeds] = field(default_factory=list)  # read inside pos, abs, min, max or cvar, which become rows
    _known: dict[tuple[tree.Node, str, str], _Form] = field(default_factory=dict)

    @property
    def _services(self) -> list[str]:
        return list(self.settings.reserves) or [""]

    def overall(self, node: tree.Node) -> _Form:
        return _added([self.form(node, m, s) for m in self.settings.markets for s in self._services])

    def of_limit(self, limit: Limit) -> Feeds:
        markets = [limit.market] if limit.market in self.settings.markets else self.settings.markets
        services = [limit.market] if limit.market in self.settings.reserves else self._services
        return _added([self.form(limit.term, m, s) for m in markets for s in services]).feeds

    def form(self, node: tree.Node, market: str, service: str) -> _Form:
        if (node, market, service) not in self._known:
            self._known[node, market, service] = self._trace(node, market, service)
        return self._known[node, market, service]

    def _trace(self, node: tree.Node, market: str, service: str) -> _Form:
        match node:
            case tree.Name(name=name):
                return self._named(name, market, service)
            case tree.Only(args=(_, tree.Compare(args=(tree.Name(name="_service_number"), tree.Number(value=n))))) if (
                service != self._services[int(n)]
            ):
                return _Form()  # another reserve's profile
            case tree.Total(args=(term,)):
                return self.overall(term)
            case tree.Sum(args=(term,), over=over):
                markets = self.settings.markets if "market" in over else [market]
                services = self._services if "service" in over else [service]
                return _added([self.form(term, m, s) for m in markets for s in services])
            case tree.Pick(args=(source,), label=label):
                picked = (
                    label if label in self.settings.markets else market,
                    label if label in self._services else service,
                )
                also_a_battery = [self.form(source, market, service)] if label in self.settings.batteries else []
                return _added([self.form(source, *picked), *also_a_battery])
        parts = [self.form(argument, market, service) for argument in node.args]
        whole = _added(parts)._replace(zero=False)
        match node:
            case tree.Number(value=0) if self.first:
                return _Form(zero=True)
            case tree.Arithmetic(operator="*") if any(part.zero for part in parts):
                return _Form(zero=True)
            case tree.Arithmetic(operator="+" | "-"):
                return _added(parts)
            case tree.Arithmetic(operator="*" | "/") | tree.Only() if whole.free:
                return _Form(True, whole.factor | _union(p.feeds for p in parts if not p.free), whole.constant)
            case tree.Tail() | tree.Call(function="pos" | "abs" | "min" | "max") if whole.free:
                self.bent.append(whole.feeds)
                return _Form(True, whole.feeds, whole.constant)
        return whole

    def _named(self, name: str, market: str, service: str) -> _Form:
        match self.scope.names[name]:
            case Rule(body=body):
                return self.form(body.node, market, service)
            case Variable(key=key):
                return _Form(free=self.only is None or key == self.only.key)
            case Series(key=key):
                return _Form(constant=frozenset({key}))
            case Input(key="site_open"):  # a stage that does not know the site's price sells all that it can
                return _Form(zero=True)
            case Input(key=key, decision=True) if key not in SITE_CONTRACTS:
                free = (service if key == "reserve" else market) in self.free
                return _Form(free=free, zero=self.first and not free)
            case Input(key="price" | "reserve_price" | "imbalance_price" as key):
                feed = {"price": market, "reserve_price": service, "imbalance_price": IMBALANCE}[key]
                return _Form(constant=frozenset({feed}))
        return _Form()
