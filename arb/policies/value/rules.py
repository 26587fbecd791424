"""Sorts a stage's rules by what they do to one battery, and refuses by name those that do anything else."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Frame
from arb.dsl import library
from arb.dsl.inputs import SIDES
from arb.dsl.scope import Rule, Scope, Variable, decisions_under, nodes_under
from arb.errors import SpecError
from arb.policies.value.probe import LEVEL, NET, Line, Probe, Quantity, Unreadable, equation_of, is_equation
from arb.view.view import View

_MOVES, _TRADES = {Quantity.NET, Quantity.CHARGE}, {Quantity.BUY, Quantity.SELL}
_LEVELS = {Quantity.BEFORE, Quantity.AFTER}
_FAR_PRICES = (-1e5, 1e5)


@dataclass(frozen=True)
class Motion:
    """By period and battery: `after = retention × before + drift + gain × net`, with a gain for each direction."""

    retention: Floats
    drift: Floats
    gain_in: Floats
    gain_out: Floats
    start: Floats  # by battery

    def levels(self, net: Floats) -> Floats:
        """At the end of as many periods as `net` has."""
        count = len(net)
        added = self.drift[:count] + net * np.where(net > 0, self.gain_in[:count], self.gain_out[:count])
        kept = np.cumprod(self.retention[:count], axis=0)
        return np.asarray(kept * (self.start + np.cumsum(added / kept, axis=0)))


@dataclass(frozen=True)
class Limit:
    """A line that must not be above zero."""

    name: str
    line: Line
    can_force: bool  # no other variable, such as curtailment, could keep it instead
    spans: Ints | None = None  # of a budget: the number of each period's day, or longer span


@dataclass
class Rules:
    """Those of a view's stage, on a frame."""

    view: View
    frame: Frame
    market: str
    _probes: dict[float, Probe] = field(default_factory=dict)

    @property
    def scope(self) -> Scope:
        return self.view.stage.scope

    def _probe(self, price: float = 0) -> Probe:
        if price not in self._probes:
            self._probes[price] = Probe.of(self.scope, self.frame, self.market, price)
        return self._probes[price]

    @cached_property
    def _equations(self) -> dict[str, Line]:
        """Among them are those that say how the battery works."""
        found = {}
        for name, rule in self.scope.constraints.items():
            if is_equation(rule):
                with self._reading(name, rule):
                    for _, line in self._probe().comparisons(rule):
                        found[name] = line
        return found

    def _equation(self, needed: set[Quantity], allowed: set[Quantity], purpose: str) -> tuple[str, Floats, Floats]:
        """The name of the first that holds these quantities, its constant, and its factors by period and quantity."""
        for name, line in self._equations.items():
            if needed <= line.holds <= allowed and _is_by_battery(line):
                return name, line.constant, np.diagonal(line.factors, axis1=1, axis2=3)
        raise self.refusal(f"no rule {purpose}", None)

    @cached_property
    def _netting(self) -> tuple[str, Floats]:
        needed = {Quantity.NET, *_TRADES}
        name, constant, factors = self._equation(needed, needed, "sets a battery's energy to the net of its contracts")
        net, buy, sell = (factors[:, each] for each in (Quantity.NET, Quantity.BUY, Quantity.SELL))
        if not (net.all() and np.allclose(net, -buy) and np.allclose(net, sell)):
            raise self.refusal(f"'{name}' delivers more or less than is traded", self.scope.constraints[name])
        return name, -constant / net

    @property
    def position(self) -> Floats:
        """By period and battery: the net energy that the contracts so far ask for."""
        return self._netting[1]

    @cached_property
    def _balance(self) -> tuple[str, Motion]:
        purpose = "gives a battery's level from its last level and the energy that moves"
        name, constant, factors = self._equation({*_LEVELS, Quantity.NET}, _LEVELS | _MOVES, purpose)
        with np.errstate(all="ignore"):
            drift, factors = -constant / factors[:, Quantity.AFTER], -factors / factors[:, Quantity.AFTER, None]
        retention, gain_out = factors[:, Quantity.BEFORE], factors[:, Quantity.NET]
        gain_in, start = gain_out + factors[:, Quantity.CHARGE], self._probe().start
        if start is None or not all((each > 0).all() for each in (retention, gain_in, gain_out)):
            raise self.refusal(f"in '{name}', charging does not always raise the level", self.scope.constraints[name])
        return name, Motion(retention, drift, gain_in, gain_out, start)

    @property
    def motion(self) -> Motion:
        return self._balance[1]

    @cached_property
    def limits(self) -> list[Limit]:
        """All other rules, the firmest first."""
        limits = list[Limit]()
        rules = {name: rule for name, rule in self.scope.rules if name not in (self._netting[0], self._balance[0])}
        for name, rule in sorted(rules.items(), key=lambda named: _firmness(named[1]), reverse=True):
            with self._reading(name, rule):
                limits += self._limits_of(name, rule)
        return limits

    def _limits_of(self, name: str, rule: Rule) -> Iterator[Limit]:
        probe = self._probe()
        for is_exact, line in probe.comparisons(rule):
            others = decisions_under(self.scope, rule.term) & self.scope.variables.keys() - {NET, LEVEL}
            can_force = all(equation_of(other, self.scope) for other in others)
            if not probe.summed.isdisjoint(nodes_under(self.scope, [rule.term])):
                yield Limit(name, line, can_force, self._budget_spans(rule, line, is_exact))
            elif any(line.holds <= kind for kind in (_MOVES, _TRADES, {Quantity.BEFORE}, {Quantity.AFTER})):
                yield from (Limit(name, each, can_force) for each in (line, -line)[: 1 + is_exact])
            else:
                raise Unreadable("ties together two of the level, the energy that moves and the energy that is traded")

    def _budget_spans(self, rule: Rule, line: Line, is_exact: bool) -> Ints:
        grain = Evaluator(self.scope, self.frame)(rule.term).layout.grain
        net, charge = line.factors[:, :, Quantity.NET], line.factors[:, :, Quantity.CHARGE]
        only_uses_up = line.holds <= _MOVES and (net <= 0).all() and (net + charge > -1e-9).all()
        if is_exact or grain is None or grain == "time" or not only_uses_up:
            raise Unreadable("sums over time, and is no cap on the energy that is charged or discharged")
        return self.frame.axis.groups(grain).of

    def line_for(self, limit: Limit, battery: int) -> Line:
        return limit.line.of_battery(battery, self.frame.values["power_mw"].by("battery"))

    def require_finite(self, bounds: tuple[Floats, Floats], what: str) -> None:
        if not np.isfinite(bounds).all():
            raise self.refusal(f"no rule bounds {what} both ways", None)

    def earnings(self, price: float) -> Floats:
        """By period, quantity and battery: what a MWh adds to the objective at this price."""
        total = np.zeros((len(self.frame.axis), len(Quantity), len(self.frame.scale)))
        for sign, name, rule in self._terms():
            with self._reading(name, rule):
                total += sign * self._probe(price).line(rule.term).factors.sum(axis=1)
        return total

    def _terms(self) -> Iterator[tuple[int, str, Rule]]:
        """Those of the objective that a battery's decisions can change."""
        own = {NET, LEVEL, *(self.scope.built_in(side).name for side in SIDES)}
        for sign, terms in ((1, self.scope.cash), (-1, self.scope.penalties)):
            for name, rule in terms.items():
                if not own.isdisjoint(decisions_under(self.scope, rule.term)):
                    yield sign, name, rule

    def check(self) -> None:
        """Raise for whatever else a value function would miss: other variables, and other uses of the price."""
        for name in (NET, LEVEL):
            if not isinstance(entry := self.scope.names[name], Variable) or not _is_plain(entry, ("battery",)):
                raise self.refusal(f"'{name}' is no continuous variable by period and battery", None)
        for name, variable in self.scope.variables.items():
            if name not in (NET, LEVEL) and not (_is_plain(variable, ()) and variable.lower):
                self._refuse_users(name)
        _ = self.limits, self.earnings(0)
        for name, rule in self.scope.constraints.items():
            lines = [[line for _, line in self._probe(price).comparisons(rule)] for price in (0, *_FAR_PRICES)]
            if not all(_are_same(lines[0], other) for other in lines[1:]):
                raise self.refusal(f"'{name}' reads the price that is bid on", rule)
        for _, name, rule in self._terms():
            none, one, *far = (self._probe(price).line(rule.term).factors for price in (0, 1, *_FAR_PRICES))
            is_straight = np.allclose(far, [none + price * (one - none) for price in _FAR_PRICES], atol=1e-3)
            if not is_straight or not np.allclose(none[:, :, : Quantity.BUY], one[:, :, : Quantity.BUY]):
                raise self.refusal(f"'{name}' uses the price for more than paying for the energy that is traded", rule)

    def _refuse_users(self, variable: str) -> None:
        for name, rule in (*self.scope.constraints.items(), *self.scope.cash.items(), *self.scope.penalties.items()):
            if variable in decisions_under(self.scope, rule.term):
                raise self.refusal(f"'{name}' needs the variable '{variable.lstrip('_')}'", rule)

    @contextmanager
    def _reading(self, name: str, rule: Rule) -> Iterator[None]:
        try:
            yield
        except Unreadable as reason:
            raise self.refusal(f"'{name}' {reason}", rule) from None

    def refusal(self, reason: str, rule: Rule | None) -> SpecError:
        written = [at for at in (rule and rule.place, self.view.stage.place) if at and not at.document.built_in]
        place = written[0] if written else self.view.sources.spec.document.at("backtest", "strategies")
        message = f"{self.view.title} cannot be planned by a value function: {reason}"
        return SpecError(place.fault(message, "take that out of this strategy, or use a stage without `value`"))


def _firmness(rule: Rule) -> float:
    return np.inf if rule.meaning.hard else rule.meaning.rank or library.ranks().unranked


def _is_by_battery(line: Line) -> bool:
    """Each cell is a battery's, and holds only what that battery does."""
    _, cells, _, batteries = line.factors.shape
    return cells == batteries and not (line.factors * (1 - np.eye(cells))[:, None]).any()


def _is_plain(variable: Variable, dims: tuple[str, ...]) -> bool:
    is_whole = variable.table.integer or variable.table.binary
    return variable.grain == "time" and variable.dims(False) == dims and not is_whole


def _are_same(lines: list[Line], others: list[Line]) -> bool:
    return len(lines) == len(others) and all(
        np.allclose(one.constant, other.constant) and np.allclose(one.factors, other.factors)
        for one, other in zip(lines, others, strict=True)
    )


def allowed(limit: Limit, line: Line) -> tuple[Floats, Floats]:
    """By period, the least and the most of the one quantity that a battery's own `line` limits."""
    factors, excess = line.factors, line.constant
    if limit.line.holds <= _TRADES:
        up, down = factors[:, :, Quantity.BUY], factors[:, :, Quantity.SELL]
    else:
        down = -factors[:, :, : Quantity.CHARGE].sum(axis=2)
        up = factors[:, :, Quantity.CHARGE] - down
    # `up` and `down` are what each MWh above and below zero adds to the excess.
    is_kept: Flags = excess <= 0  # at zero
    with np.errstate(all="ignore"):
        most = np.where(
            is_kept,
            np.where(up > 0, -excess / up, np.inf),
            np.where(up < 0, np.inf, np.where(down < 0, excess / down, 0)),
        )
        least = np.where(
            is_kept,
            np.where(down > 0, excess / down, -np.inf),
            np.where(up < 0, -excess / up, np.where(down < 0, -np.inf, 0)),
        )
    return least.max(axis=1), most.min(axis=1)


def limits_trades(limit: Limit) -> bool:
    return limit.line.holds <= _TRADES
