"""How often a cash term falls due, found from its expression alone.

A term by month need not be a monthly charge: `sum(grid, per=month)` grows with every day of the month, and a peak does
not. So each expression has a growth, which says how it scales with the days, weeks, months or years that a backtest
holds. A sum of days per month grows as days / months, and the total over all months then grows as days.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from arb.dsl import tree
from arb.dsl.expression_types import Checker
from arb.dsl.scope import Rule, Variable, names_under

Period = Literal["day", "week", "month", "year", "window"]
PERIODS: tuple[Period, ...] = ("day", "week", "month", "year", "window")

# The power of each period's count. A zero fits any growth, and a sum of unlike growths has none.
Growth = tuple[int, ...] | Literal["zero", "mixed"]
_CONSTANT = (0,) * len(PERIODS)


@dataclass(frozen=True)
class Recurrence:
    booked: Period  # the span at whose end the settlement books it
    due: Period  # a year has one such amount for each of these
    is_mixed: bool  # a part of it falls due once a span, and a part grows with the span's days


def recurrence_of(rule: Rule, checker: Checker) -> Recurrence:
    booked = _period(checker.type(rule.term).grain)
    total = _product(_Tracer(checker).growth(rule.term), _count(booked))
    due = next((period for period in PERIODS if total in (_count(period), "zero")), None)
    return Recurrence(booked, due or booked, is_mixed=due is None)


def _period(grain: str | None) -> Period:
    """Whatever is shorter than a day adds up to days."""
    return next((period for period in PERIODS if period == grain), "day")


def _count(period: Period) -> Growth:
    return tuple(int(each == period) for each in PERIODS)


def _per(part: Period, whole: Period) -> Growth:
    return _product(_count(part), _count(whole), power=-1)


def _product(left: Growth, right: Growth, power: int = 1) -> Growth:
    if isinstance(left, str) or isinstance(right, str):
        return "zero" if "zero" in (left, right) else "mixed"
    return tuple(one + power * other for one, other in zip(left, right, strict=True))


def _common(growths: Iterable[Growth]) -> Growth:
    distinct = {growth for growth in growths if growth != "zero"}
    if len(distinct) > 1:
        return "mixed"
    return distinct.pop() if distinct else "zero"


@dataclass
class _Tracer:
    checker: Checker
    known: dict[str, Growth] = field(default_factory=dict)

    def growth(self, node: tree.Node) -> Growth:
        match node:
            case tree.Number(value=value):
                return _CONSTANT if value else "zero"
            case tree.Name(name=name):
                if name not in self.known:
                    self.known[name] = self._named(name)
                return self.known[name]
            case tree.Arithmetic(operator="*" | "/" as operator, args=(left, right)):
                return _product(self.growth(left), self.growth(right), -1 if operator == "/" else 1)
            case tree.Sum(per=str()) | tree.Total():
                part, whole = (_period(self.checker.type(each).grain) for each in (node.args[0], node))
                return _product(self.growth(node.args[0]), _per(part, whole))
            case tree.Only(args=(value, _)):
                return self.growth(value)
        return _common(map(self.growth, node.args))

    def _named(self, name: str) -> Growth:
        match self.checker.scope.names[name]:
            case Rule(body=body):
                return self.growth(body.node)
            case Variable(grain=grain) if _period(grain) != "day":
                return self._of_variable(name, _period(grain))
        return _CONSTANT

    def _of_variable(self, name: str, period: Period) -> Growth:
        """The growth with which the two sides of each of its rules grow alike. A peak's is constant."""
        scope = self.checker.scope
        rules = [rule.body.node for rule in scope.constraints.values() if name in names_under(scope, [rule.body.node])]
        for assumed in (_CONSTANT, *(_per(shorter, period) for shorter in PERIODS[: PERIODS.index(period)])):
            trial = _Tracer(self.checker, self.known | {name: assumed})
            if all(trial.growth(rule) != "mixed" for rule in rules):
                return assumed
        return "mixed"
