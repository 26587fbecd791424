"""Checks a scope without any data: names, dimensions, linearity, units and spans."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from arb.dsl import tree, units
from arb.dsl.inputs import Input
from arb.dsl.parser import MAX_DEPTH, ExpressionError
from arb.dsl.scope import Broken, Condition, Expression, Limit, Param, Rule, Scope, Series, Variable
from arb.dsl.spans import step_of
from arb.dsl.times import DAY, span_text
from arb.dsl.tree import Node
from arb.dsl.units import Unit, parse_unit, unit_text
from arb.errors import Fault, did_you_mean

_SHORTEST_DAYS = {"day": 1, "week": 7, "month": 28, "year": 365}
_MONEY = parse_unit("money")


@dataclass(frozen=True)
class Context:
    labels: Mapping[str, tuple[str, ...]]
    horizon: int | None  # seconds; None is the whole backtest
    carried: bool
    currency: str | None
    scenarios: bool = False


@dataclass(frozen=True)
class Type:
    dims: frozenset[str] = frozenset()
    grain: str | None = None
    decision: bool = False
    unit: Unit | None = None
    condition: bool = False
    reach: int = 0  # the longest span of time that it sums over
    depth: int = 0


class _Reported(Exception):
    """The fault lies in a definition that has been blamed already."""


def check_scope(scope: Scope, context: Context) -> list[Fault]:
    checker = Checker(scope, context)
    for name, definition in scope.names.items():
        if not _is_profit(definition):
            with suppress(_Reported):
                checker.named(tree.Name(name))
    for table in ("cash", "constraints", "penalties", "outputs"):
        for rule in getattr(scope, table).values():
            with suppress(_Reported):
                checker.rule(table, rule)
    for limit in scope.limits:
        with suppress(_Reported):
            checker.limit(limit)
    return checker.faults


@dataclass
class Checker:
    scope: Scope
    context: Context
    faults: list[Fault] = field(default_factory=list)
    _types: dict[str, Type | None] = field(default_factory=dict)
    _open: list[str] = field(default_factory=list)
    _nesting: int = 0

    def expression(self, expression: Expression) -> Type:
        try:
            return self.type(expression.node)
        except ExpressionError as error:
            raise self.blame(expression, error.message, error.fix, error.span) from None

    def blame(self, expression: Expression, message: str, fix: str, span: tuple[int, int] | None = None) -> _Reported:
        self.faults.append(expression.fault(message, fix, span))
        return _Reported()

    def rule(self, table: str, rule: Rule) -> None:
        where = None
        if rule.where:
            with suppress(_Reported):
                where = self.expression(rule.where)
                if not where.condition or where.decision:
                    raise self.blame(rule.where, *_NEEDS_CONDITION)
        body, node = self.expression(rule.body), rule.body.node
        if (budget := rule.meaning.budget) and not budget.size.place.document.built_in:
            size = self.expression(budget.size)
            if size.decision or size.condition or not size.dims <= {"battery"}:
                raise self.blame(
                    budget.size, "a unit's size must be data, by battery at most", "write it like capacity"
                )
        if table == "constraints":
            if not isinstance(node, tree.Compare):
                fix = "write one comparison, like soc >= 20; conditions go in `where`"
                raise self.blame(rule.body, "a constraint must be a comparison", fix)
            if body.decision and not set(node.operators) <= {"<=", ">=", "=="}:
                raise self.blame(rule.body, "a decision cannot be compared by <, > or !=", "use <=, >= or ==")
        elif body.condition:
            raise self.blame(rule.body, f"an entry of [{table}] must be a quantity", "move it to [constraints]")
        if rule.where and where and body.grain and (problem := _finer_condition(body.grain, where.grain)):
            raise self.blame(rule.where, *problem)
        if table == "cash" and body.unit not in (None, _MONEY):
            raise self.blame(rule.body, f"cash must be money, not {unit_text(body.unit)}", "multiply it by a price")
        if table == "cash" and not body.grain and not (where and where.grain):
            fix = "say when it is paid: amount * step_h is an amount per hour"
            raise self.blame(rule.body, "this term has no time, so it falls on no day", fix)
        horizon = self.context.horizon
        if table != "outputs" and horizon and body.reach > horizon and not (rule.carry or self.context.carried):
            message = (
                f"this spans {span_text(body.reach)} or more, but each window of {span_text(horizon)} stands alone"
            )
            raise self.blame(rule.body, message, "lengthen [backtest] horizon, or mark a budget with carry = true")

    def limit(self, limit: Limit) -> None:
        found = self.expression(limit.body)
        own = "service" if limit.market in self.context.labels["service"] else "market"
        if found.decision or found.condition:
            raise self.blame(limit.body, "a limit must be a price made of data", "write it like price.id + 10")
        if found.unit not in (None, parse_unit("money/MWh")):
            raise self.blame(limit.body, f"a limit is in money/MWh, not {unit_text(found.unit)}", "write a price")
        if others := sorted(found.dims - {own, "battery", "scenario"}):
            raise self.blame(limit.body, f"this limit varies by {others[0]}", "pick one, as in price.id")

    def named(self, node: tree.Name) -> Type:
        name = node.name
        if name not in self.scope.names:
            public = [known for known in self.scope.names if known[0] not in "_<"]
            raise ExpressionError(f"unknown name '{name}'", did_you_mean(name, public), node.span)
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise ExpressionError(f"'{name}' is defined by itself: {circle}", "use a [variables] entry", node.span)
        if name not in self._types:
            self._types[name] = None
            self._open.append(name)
            try:
                self._types[name] = self.defined(name)
            finally:
                self._open.pop()
        if (found := self._types[name]) is None:
            raise _Reported
        return found

    def defined(self, name: str) -> Type:
        match self.scope.names[name]:
            case Input(key=key, unit=unit, dims=dims, grain=grain, decision=decision):
                varies = self.context.scenarios and key in ("buy", "sell", "reserve", "price", "reserve_price")
                varies &= key != "reserve" or self.scope.reserves_vary
                return Type(frozenset(dims) | ({"scenario"} if varies else set()), grain, decision, parse_unit(unit))
            case Param(table=param):
                return Type(unit=parse_unit(param.unit, self.context.currency))
            case Series(table=series):
                return Type(grain="time", unit=parse_unit(series.unit, self.context.currency))
            case Variable() as variable:
                return self.variable(variable)
            case Condition(body=body):
                if not (found := self.expression(body)).condition or found.decision:
                    raise self.blame(body, *_NEEDS_CONDITION)
                return found
            case Rule(body=body) as let:
                if _is_profit(let) and self.faults:
                    raise _Reported
                return self.expression(body)
            case Broken():
                raise _Reported

    def variable(self, variable: Variable) -> Type:
        allowed = [*tree.GRAINS[:-1], *(dim for dim, members in self.context.labels.items() if members)]
        for dim in variable.table.dims:
            if dim not in allowed:
                self.faults.append(
                    variable.place.at("dims").fault(f"no dimension '{dim}' here", did_you_mean(dim, allowed), dim)
                )
                raise _Reported
        if variable.table.peak and (variable.grain == "time" or variable.table.integer or variable.table.binary):
            fix = 'give it dims like ["month"], and neither `integer` nor `binary`'
            self.faults.append(variable.place.at("peak").fault("a peak is any number that holds for a span", fix))
        unit = parse_unit(variable.table.unit, self.context.currency)
        own = Type(frozenset(variable.dims(self.context.scenarios)), variable.grain, True, unit)
        for bound in filter(None, (variable.lower, variable.upper)):
            found = self.expression(bound)
            if found.decision or found.condition:
                raise self.blame(bound, "a bound must be data", "write it as a rule in [constraints]")
            if not found.dims <= own.dims or _finer_condition(variable.grain, found.grain):
                raise self.blame(bound, "this bound varies in a way that the variable does not", "add that to its dims")
            if unit is not None and found.unit is not None and unit != found.unit:
                message = f"a variable in {unit_text(unit)} has a bound in {unit_text(found.unit)}"
                raise self.blame(bound, message, units.conversion(unit, found.unit))
        return own

    def type(self, node: Node) -> Type:
        self._nesting += 1
        try:
            if self._nesting > MAX_DEPTH:
                raise ExpressionError(*_TOO_DEEP, node.span)
            found = self.named(node) if isinstance(node, tree.Name) else self.combined(node, self.arguments(node))
            if found.depth >= MAX_DEPTH:
                raise ExpressionError(*_TOO_DEEP, node.span)
            return replace(found, depth=found.depth + 1)
        finally:
            self._nesting -= 1

    def arguments(self, node: Node) -> list[Type]:
        parts = [self.type(argument) for argument in node.args]
        for position, (argument, part) in enumerate(zip(node.args, parts, strict=True)):
            if isinstance(node, tree.Logic) or (isinstance(node, tree.Only) and position == 1):
                if not part.condition or part.decision:
                    raise ExpressionError(*_NEEDS_CONDITION, argument.span)
            elif part.condition:
                raise ExpressionError("a condition is not a quantity", "put it in `where`", argument.span)
        return parts

    def combined(self, node: Node, parts: list[Type]) -> Type:
        whole = _broadcast(parts, node)
        match node:
            case tree.Pick(label=label):
                dims = [dim for dim in sorted(whole.dims) if label in self.context.labels.get(dim, ())]
                if len(dims) != 1:
                    choices = [name for dim in whole.dims for name in self.context.labels.get(dim, ())]
                    fix = (
                        did_you_mean(label, choices)
                        if choices
                        else "it has no market, battery or service; drop the dot"
                    )
                    raise ExpressionError(f"cannot pick '{label}'", "rename one of the two" if dims else fix, node.span)
                return replace(parts[0], dims=whole.dims - set(dims))
            case tree.Arithmetic(operator="*" | "/" as operator):
                left, right = parts
                if right.decision and (left.decision or operator == "/"):
                    message = "a product of two decisions" if operator == "*" else "a division by a decision"
                    raise ExpressionError(
                        f"{message} is not linear", "let one side be data; min() or max() may do", node.span
                    )
                return replace(whole, unit=units.product(left.unit, right.unit, 1 if operator == "*" else -1))
            case tree.Compare():
                _common_unit(parts, node)
                return replace(whole, condition=True)
            case tree.Logic():
                return replace(whole, condition=True)
            case tree.Only():
                return replace(whole, unit=parts[0].unit)
            case tree.Sum():
                return self.summed(node, parts[0])
            case tree.Mean(per=per):
                if whole.decision:
                    raise ExpressionError(
                        "mean() is for data", f"write sum(x, per={per}) / sum(1, per={per})", node.span
                    )
                if {per, whole.grain} in ({"week", "month"}, {"week", "year"}):
                    raise ExpressionError(*_WEEKS, node.span)
                return replace(parts[0], grain=per if tree.finest(whole.grain, per) == whole.grain else whole.grain)
            case tree.Total():
                return replace(whole, dims=whole.dims & {"scenario"}, grain="window", unit=_MONEY, reach=0)
            case tree.RollingSum(seconds=span):
                _require_periods(parts[0], node)
                return replace(parts[0], grain="time", reach=max(whole.reach, span))
            case tree.Call(function="prev"):
                step = step_of(node, self.scope)
                if _finer_condition(step, parts[1].grain):
                    message = f"the start varies within the {step} by which prev() steps"
                    raise ExpressionError(message, f"give a number, or mean(x, per={step})", node.args[1].span)
                return replace(whole, grain=step, unit=_common_unit(parts, node))
            case tree.Call(function="given"):
                if whole.decision:
                    raise ExpressionError(
                        "given() tests a key, not a decision", "write given(cycles_per_day)", node.span
                    )
                return replace(whole, condition=True)
            case tree.Tail() | tree.Call(function="expected"):
                return replace(parts[0], dims=whole.dims - {"scenario"})
        return replace(whole, unit=_common_unit(parts, node))

    def summed(self, node: tree.Sum, term: Type) -> Type:
        for dim in node.over:
            if dim not in term.dims:
                fix = "it varies by " + ", ".join(sorted(term.dims)) if term.dims else "drop the sum"
                raise ExpressionError(f"this has no dimension '{dim}' to sum over", fix, node.args[0].span)
        if node.per and term.grain and _finer_condition(term.grain, node.per) and node.per != "window":
            raise ExpressionError(f"a value per {term.grain} has no sum per {node.per}", "sum by period", node.span)
        if {node.per, term.grain} in ({"week", "month"}, {"week", "year"}):
            raise ExpressionError(*_WEEKS, node.span)
        reach = max(term.reach, _SHORTEST_DAYS.get(node.per or "", 0) * DAY)
        return replace(term, dims=term.dims - set(node.over), grain=node.per or term.grain, reach=reach)


_NEEDS_CONDITION = (
    "this must be a condition on data",
    "compare data, like 16 <= hour < 19; a condition cannot depend on a decision",
)
_TOO_DEEP = (f"definitions are nested more than {MAX_DEPTH} deep", "simplify them")
_WEEKS = ("weeks do not fit into months or years", "sum both sides by the same span")


def _is_profit(definition: object) -> bool:
    """`profit` is made of the cash terms, whose faults are shown where they were written."""
    return isinstance(definition, Rule) and any(
        isinstance(node, tree.Total) for node in tree.walk(definition.body.node)
    )


def _broadcast(parts: list[Type], node: Node) -> Type:
    grains = {part.grain for part in parts}
    grain = tree.finest(*grains)
    if grain == "week" and grains & {"month", "year"}:
        raise ExpressionError(*_WEEKS, node.span)
    return Type(
        dims=frozenset().union(*(part.dims for part in parts)),
        grain=grain,
        decision=any(part.decision for part in parts),
        reach=max((part.reach for part in parts), default=0),
        depth=max((part.depth for part in parts), default=0),
    )


def _common_unit(parts: list[Type], node: Node) -> Unit | None:
    stated = [part.unit for part in parts if part.unit is not None]
    for other in stated[1:]:
        if other != stated[0]:
            verb = "compare" if isinstance(node, tree.Compare) else "combine"
            message = f"cannot {verb} {unit_text(stated[0])} with {unit_text(other)}"
            raise ExpressionError(message, units.conversion(stated[0], other), node.span)
    return stated[0] if stated else None


def _finer_condition(grain: str, condition: str | None) -> tuple[str, str] | None:
    if tree.finest(grain, condition) == grain:
        return None
    return (
        f"this condition varies within the {grain} that the rule covers",
        "to sum some periods only, write sum(x, per=day, where=hour < 6)",
    )


def _require_periods(term: Type, node: Node) -> None:
    if term.decision and term.grain != "time":
        raise ExpressionError(
            f"this needs a value per period, not per {term.grain}", "apply it inside the sum", node.span
        )
