"""How a spec uses each series: as the value of which key, and multiplied by what."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from arb.dsl import tree
from arb.dsl.inputs import BATTERY_KEYS, ENERGY_KEYS
from arb.dsl.profiles import VaryingKey
from arb.dsl.scope import REPLACEABLE, Definition, Param, Rule, Scope, Series

# A spec's own definition of one of these names takes the place of the key.
_UNITS = {key: unit for key, (unit, _) in (*BATTERY_KEYS.items(), *ENERGY_KEYS.items()) if key in REPLACEABLE}
_KEEP_THE_UNIT = ("min", "max", "pos", "abs", "prev")


@dataclass(frozen=True)
class Use:
    key: str = ""  # whose value it is, or is a part of; empty in an expression that sets no key
    unit: str | None = None  # of that key
    is_plain: bool = True  # it is at most added to others, so it must have the key's unit
    factors: tuple[float, ...] = ()  # the numbers and params by which the spec multiplies it
    is_in_rule: bool = False  # a constraint or a bound reads it


def series_uses(scopes: Iterable[Scope]) -> dict[str, tuple[Use, ...]]:
    """By the key of each series that anything is worked out from."""
    found: dict[str, dict[Use, None]] = {}
    for scope in scopes:
        walker = _Walker(scope, found)
        for _, rule in scope.rules:
            walker.rule(rule, Use(is_in_rule=True))
        for rule in (*scope.cash.values(), *scope.penalties.values(), *scope.outputs.values(), *scope.limits):
            walker.rule(rule, Use())
        for name in (name for name, entry in scope.names.items() if isinstance(entry, VaryingKey)):
            walker.name(name, Use())  # the engine reads some keys itself
    return {key: tuple(uses) for key, uses in found.items()}


@dataclass
class _Walker:
    scope: Scope
    found: dict[str, dict[Use, None]]
    _seen: set[tuple[str, Use]] = field(default_factory=set)

    def rule(self, rule: Rule, use: Use) -> None:
        fresh = Use(is_in_rule=use.is_in_rule)
        if isinstance(rule, VaryingKey):
            for name in _names(rule):
                self.name(name, replace(fresh, key=rule.key, unit=rule.unit))
        elif rule.place.document.built_in:
            for name in _names(rule):
                self.name(name, replace(fresh, key=name, unit=_UNITS[name]) if name in _UNITS else fresh)
        else:
            self.node(rule.term, use)

    def name(self, name: str, use: Use) -> None:
        if (name, use) in self._seen:
            return
        self._seen.add((name, use))
        entry = self.scope.names.get(name)
        if isinstance(entry, Series):
            self.found.setdefault(entry.key, {})[use] = None
        elif isinstance(entry, Rule):
            self.rule(entry, use)

    def node(self, node: tree.Node, use: Use) -> None:
        if isinstance(node, tree.Name):
            self.name(node.name, use)
        for place, argument in enumerate(node.args):
            self.node(argument, self._within(node, place, use))

    def _within(self, node: tree.Node, place: int, use: Use) -> Use:
        """The use of one of the node's arguments."""
        match node:
            case tree.Arithmetic(operator="*" | "/" as operator):
                number = self._number(node.args[1 - place])
                if not number or (operator == "/" and place == 1):
                    return replace(use, is_plain=False)
                factor = abs(number if operator == "*" else 1 / number)
                return replace(use, is_plain=False, factors=tuple(sorted((*use.factors, factor))))
            case tree.Compare() | tree.Logic():
                return Use(is_in_rule=use.is_in_rule)
            case tree.Arithmetic(operator="+" | "-") | tree.Only():
                return use
            case tree.Call(function=function) if function in _KEEP_THE_UNIT:
                return use
        return replace(use, is_plain=False)

    def _number(self, node: tree.Node) -> float | None:
        """The size of a number or a param, or of the numbers in a product such as `1000 * step_h`."""
        entry: Definition | None = self.scope.names.get(node.name) if isinstance(node, tree.Name) else None
        match node:
            case tree.Number(value=value):
                return value
            case tree.Name() if isinstance(entry, Param):
                return entry.table.value
            case tree.Name() if isinstance(entry, Rule) and not entry.place.document.built_in:
                return self._number(entry.body.node)
            case tree.Arithmetic(operator="-", args=(tree.Number(value=0), negated)):
                return self._number(negated)
            case tree.Arithmetic(operator="*" | "/" as operator, args=(left, right)):
                first, second = self._number(left), self._number(right)
                if first or second:
                    return (first or 1) * (second or 1) ** (1 if operator == "*" else -1)
        return None


def _names(rule: Rule) -> Iterator[str]:
    return (node.name for node in tree.walk(rule.term) if isinstance(node, tree.Name))
