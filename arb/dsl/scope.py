"""The names and rules that hold in one place, once outer tables have been overlaid by inner ones."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TypeVar

from arb.dsl import schema_strategy as schema
from arb.dsl import tree
from arb.dsl.document import Place
from arb.dsl.inputs import BATTERY_KEYS, DERIVED_FROM, Input, internal
from arb.dsl.parser import ExpressionError, parse
from arb.dsl.tree import Node
from arb.errors import Fault

# Built-in rules follow a user's definition of these names. Any other built-in name that a user defines keeps its
# meaning inside built-in rules, so that a name added in a later release cannot change what a spec computes.
REPLACEABLE = frozenset(
    {"net", "actual_charge", "actual_discharge", "soc", "soc_before", "e_max", "capacity", "availability", "generation"}
    | (BATTERY_KEYS.keys() - DERIVED_FROM)
)


@dataclass(frozen=True)
class Expression:
    node: Node
    text: str
    place: Place

    def fault(self, message: str, fix: str = "", span: tuple[int, int] | None = None) -> Fault:
        return self.place.fault(message, fix, self.text, span or (0, len(self.text)))


@dataclass(frozen=True)
class Budget:
    unit: str
    size: Expression


@dataclass(frozen=True)
class Meaning:
    """What the TOML says of a rule or a cash term, beside its expression. None is left unsaid."""

    hard: bool | None = None
    rank: int | None = None
    role: schema.RuleRole | None = None
    budget: Budget | None = None
    category: schema.Category | None = None

    def over(self, outer: "Meaning") -> "Meaning":
        """With the outer entry's meaning wherever this one says nothing."""
        said = {each.name: value for each in fields(self) if (value := getattr(self, each.name)) is not None}
        return replace(outer, **said)


@dataclass(frozen=True)
class Rule:
    """An entry of [let], [constraints], [cash], [penalties] or [outputs]."""

    body: Expression
    where: Expression | None = None
    description: str = ""
    carry: bool = False
    meaning: Meaning = Meaning()

    @property
    def place(self) -> Place:
        return self.body.place

    @property
    def term(self) -> Node:
        """The body, as zero where its condition fails."""
        return (
            tree.Only(args=(self.body.node, self.where.node), span=self.body.node.span)
            if self.where
            else self.body.node
        )


@dataclass(frozen=True, kw_only=True)
class Limit(Rule):
    """The limit price of a stage's orders. It stands among the stage's names, under one that no spec can write."""

    market: str
    side: str


class Condition(Rule):
    """A key's condition on data, which built-in rules use by a name that no spec can write."""


@dataclass(frozen=True)
class Param:
    table: schema.Param
    place: Place


@dataclass(frozen=True)
class Series:
    table: schema.Series
    place: Place

    @property
    def key(self) -> str:
        """Unique in the spec, since inner tables may reuse a name."""
        return internal(self.place.dotted)


@dataclass(frozen=True)
class Variable:
    table: schema.Variable
    lower: Expression | None
    upper: Expression | None
    place: Place

    @property
    def key(self) -> str:
        return f"{self.place.document.name}:{self.place.dotted}"

    @property
    def grain(self) -> str:
        return tree.finest(*(dim for dim in self.table.dims if dim in tree.GRAINS)) or "window"

    def dims(self, scenarios: bool) -> tuple[str, ...]:
        by_scenario = scenarios and not self.table.shared
        return tuple(dim for dim in tree.DIMS if (by_scenario if dim == "scenario" else dim in self.table.dims))


@dataclass(frozen=True)
class Broken:
    """An entry whose fault has been reported. What uses it is not blamed again."""


Definition = Input | Param | Series | Variable | Rule | Broken
Entry = TypeVar("Entry")
RULE_TABLES = ("constraints", "cash", "penalties", "outputs")


@dataclass(frozen=True)
class Layer:
    """One level of tables. None removes an outer entry."""

    names: Mapping[str, Definition | None] = field(default_factory=dict)
    constraints: Mapping[str, Rule | None] = field(default_factory=dict)
    cash: Mapping[str, Rule | None] = field(default_factory=dict)
    penalties: Mapping[str, Rule | None] = field(default_factory=dict)
    outputs: Mapping[str, Rule | None] = field(default_factory=dict)
    place: Place | None = None
    library: bool = False  # part of the battery model, not of a strategy or a spec
    meanings: Mapping[tuple[str, str], Meaning] = field(default_factory=dict)  # by table and name, of outer entries


@dataclass(frozen=True)
class Scope:
    names: Mapping[str, Definition]
    constraints: Mapping[str, Rule]
    cash: Mapping[str, Rule]
    penalties: Mapping[str, Rule]
    outputs: Mapping[str, Rule]
    reserves_vary: bool = False  # by scenario, since some are left as recourse

    @property
    def variables(self) -> dict[str, Variable]:
        return {name: entry for name, entry in self.names.items() if isinstance(entry, Variable)}

    @property
    def limits(self) -> list[Limit]:
        return [entry for entry in self.names.values() if isinstance(entry, Limit)]

    def with_role(self, role: schema.RuleRole) -> set[str]:
        """The names of the rules that declare it."""
        return {name for name, rule in self.constraints.items() if rule.meaning.role == role}

    def without(self, names: Collection[str]) -> "Scope":
        """With these rules left out."""
        return replace(self, constraints={name: rule for name, rule in self.constraints.items() if name not in names})

    def built_in(self, name: str) -> tree.Name:
        """A name as the built-in rules know it, even if the spec has taken it for something else."""
        return tree.Name(f"_{name}" if f"_{name}" in self.names else name)

    @property
    def expressions(self) -> list[Rule]:
        """All of them: definitions, limits, bounds, constraints, cash terms, penalties and outputs."""
        lets = [entry for entry in self.names.values() if isinstance(entry, Rule)]
        tables = (self.cash, self.penalties, self.outputs)
        return [*lets, *(rule for _, rule in self.rules), *(rule for table in tables for rule in table.values())]

    @cached_property
    def grains(self) -> dict[Node, str | None]:
        """What `grain_of` has worked out so far."""
        return {}

    @cached_property
    def used(self) -> set[str]:
        """The names that any of its expressions holds."""
        return {name for rule in self.expressions for name in names_in(rule.term)}

    @property
    def rules(self) -> list[tuple[str, Rule]]:
        """Everything that must hold: the variables' bounds, and the constraints."""
        bounds = [
            (f"{name}.{key}", Rule(replace(bound, node=tree.Compare((sign,), args=(tree.Name(name), bound.node)))))
            for name, variable in self.variables.items()
            for key, sign, bound in (("min", ">=", variable.lower), ("max", "<=", variable.upper))
            if bound
        ]
        return [*bounds, *self.constraints.items()]


def nodes_under(scope: Scope, roots: Iterable[tree.Node]) -> Iterator[tree.Node]:
    """Every node of these expressions, and of the definitions that they use, however indirectly."""
    queue, seen = list(roots), set[str]()
    for root in queue:
        for node in tree.walk(root):
            yield node
            if isinstance(node, tree.Name) and node.name not in seen:
                seen.add(node.name)
                if isinstance(entry := scope.names[node.name], Rule):
                    queue.append(entry.body.node)


def names_in(root: tree.Node) -> set[str]:
    """Those that an expression holds itself."""
    return {node.name for node in tree.walk(root) if isinstance(node, tree.Name)}


def names_under(scope: Scope, roots: Iterable[tree.Node]) -> list[str]:
    return list(dict.fromkeys(node.name for node in nodes_under(scope, roots) if isinstance(node, tree.Name)))


def decisions_under(scope: Scope, root: tree.Node) -> set[str]:
    """The names of the variables and contracts that an expression holds, however indirectly."""
    entries = {name: scope.names[name] for name in names_under(scope, [root])}
    return {n for n, e in entries.items() if isinstance(e, Variable) or (isinstance(e, Input) and e.decision)}


def budget_of(rule: Rule, scope: Scope) -> Budget | None:
    """A rule that replaces a built-in budget is counted in that one's unit only while its limit is written in it."""
    budget = rule.meaning.budget
    if budget is None or rule.place.document.built_in or not budget.size.place.document.built_in:
        return budget
    limits = [side for side in rule.body.node.args if not decisions_under(scope, side)]
    return None if {*names_under(scope, limits)}.isdisjoint(names_under(scope, [budget.size.node])) else budget


def read_expression(text: str, at: Place, faults: list[Fault]) -> Expression:
    try:
        return Expression(parse(text), text, at)
    except ExpressionError as error:
        faults.append(at.fault(error.message, error.fix, text, error.span))
        return Expression(tree.Name(BROKEN), text, at)


def read_layer(tables: schema.Mathematics, place: Place, faults: list[Fault]) -> Layer:
    expression = partial(read_expression, faults=faults)

    def meaning(entry: schema.Described, at: Place) -> Meaning:
        if not isinstance(entry, schema.Constraint):
            return Meaning(category=entry.category if isinstance(entry, schema.Cash) else None)
        if entry.hard and entry.rank is not None:
            faults.append(
                at.at("rank").fault("a hard rule never gives way, so it has no rank", "remove one of the two")
            )
        stated = entry.budget
        budget = Budget(stated.unit, expression(stated.size, at.at("budget", "size"))) if stated else None
        hard = entry.hard if entry.rank is None else False
        return Meaning(hard, entry.rank, entry.role, budget)

    def rule(entry: schema.Formula | schema.Declared, at: Place) -> Rule:
        where = getattr(entry, "where", None)
        body = expression(entry.rule or "", at.at("rule") if (*at.key, "rule") in _written(at) else at)
        condition = None if where is None else expression(where, at.at("where"))
        return Rule(body, condition, entry.description, getattr(entry, "carry", False), meaning(entry, at))

    def definition(entry: schema.Described, at: Place) -> Definition:
        if isinstance(entry, schema.Param):
            return Param(entry, at)
        if isinstance(entry, schema.Series):
            return Series(entry, at)
        if isinstance(entry, schema.Variable):
            bounds = {"min": entry.min, "max": entry.max}
            lower, upper = (None if b is None else expression(str(b), at.at(key)) for key, b in bounds.items())
            return Variable(entry, lower, upper, at)
        assert isinstance(entry, schema.Formula)
        return rule(entry, at)

    names: dict[str, Definition | None] = {}
    for table in ("params", "series", "variables", "let"):
        for name, entry in getattr(tables, table).items():
            if entry and names.get(name):
                faults.append(place.at(table, name).fault(f"'{name}' is defined twice here", "rename one", name))
            names[name] = definition(entry, place.at(table, name)) if entry else names.get(name)
    for market, sides in tables.limit.items() if isinstance(tables, schema.Stage) else ():
        for side, text in (
            () if isinstance(sides, str) else sides.model_dump(exclude={"learn_days"}, exclude_none=True).items()
        ):
            body = expression(text, place.at("limit", market, side))
            names[f"<limit {market} {side}>"] = Limit(body, market=market, side=side)
    rules: dict[str, dict[str, Rule | None]] = {table: {} for table in RULE_TABLES}
    meanings = {}
    for table in RULE_TABLES:
        for name, entry in getattr(tables, table).items():
            at = place.at(table, name)
            if entry is None or entry.rule is not None:
                rules[table][name] = entry and rule(entry, at)
            elif (declared := meaning(entry, at)) == Meaning() or entry.where or getattr(entry, "carry", False):
                faults.append(at.at("rule").fault("is missing", 'add rule = "…"'))
            else:
                meanings[table, name] = declared
    constraints, cash, penalties, outputs = rules.values()
    return Layer(names, constraints, cash, penalties, outputs, place, meanings=meanings)


BROKEN = "<broken>"


def _written(place: Place) -> Iterable[object]:
    """The keys that have lines of their own. Built-in files are not scanned just to find that out."""
    return () if place.document.built_in else place.document.lines


def overlay(layers: Iterable[Layer]) -> Scope:
    """The scope in which the last layer is the innermost."""
    layers = _protect_library(list(layers))
    names = _merge(layer.names for layer in layers)
    constraints, cash, penalties, outputs = (_merge_rules(layers, table) for table in RULE_TABLES)
    return Scope({BROKEN: Broken(), **names}, constraints, cash, penalties, outputs)


def _merge(tables: Iterable[Mapping[str, Entry | None]]) -> dict[str, Entry]:
    merged = {name: entry for table in tables for name, entry in table.items()}
    return {name: entry for name, entry in merged.items() if entry is not None}


def _merge_rules(layers: list[Layer], table: str) -> dict[str, Rule]:
    """An inner entry replaces the outer one's expression, and keeps its meaning."""
    meanings: dict[str, Meaning] = {}
    for layer in layers:
        said = {name: rule.meaning for name, rule in getattr(layer, table).items() if rule}
        said |= {name: meaning for (own, name), meaning in layer.meanings.items() if own == table}
        meanings |= {name: meaning.over(meanings.get(name, Meaning())) for name, meaning in said.items()}
    rules: dict[str, Rule] = _merge(getattr(layer, table) for layer in layers)
    return {name: replace(rule, meaning=meanings[name]) for name, rule in rules.items()}


def _protect_library(layers: list[Layer]) -> list[Layer]:
    """Move the library's names aside where a user has taken them for something else."""
    taken = {name for layer in layers if not layer.library for name in layer.names}
    clashes = {name for layer in layers if layer.library for name in layer.names if name in taken} - REPLACEABLE
    return [set_aside(layer, clashes, "_") if layer.library and clashes else layer for layer in layers]


def set_aside(layer: Layer, names: Collection[str], prefix: str) -> Layer:
    """The layer with a prefix on these names, where it defines them and where it uses them."""

    def rename(name: str) -> str:
        return prefix + name if name in names else name

    def moved(expression: Expression) -> Expression:
        return replace(expression, node=tree.renamed(expression.node, rename))

    def rule(entry: Rule) -> Rule:
        return replace(entry, body=moved(entry.body), where=entry.where and moved(entry.where))

    def definition(entry: Definition | None) -> Definition | None:
        if isinstance(entry, Variable):
            return replace(entry, lower=entry.lower and moved(entry.lower), upper=entry.upper and moved(entry.upper))
        return rule(entry) if isinstance(entry, Rule) else entry

    tables = ({name: entry and rule(entry) for name, entry in getattr(layer, table).items()} for table in RULE_TABLES)
    constraints, cash, penalties, outputs = tables
    defined = {rename(name): definition(entry) for name, entry in layer.names.items()}
    return replace(layer, names=defined, constraints=constraints, cash=cash, penalties=penalties, outputs=outputs)
