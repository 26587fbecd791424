"""Expression text to a tree, by a whitelist of Python's syntax. Nothing is evaluated."""

import ast
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

from arb.dsl import tree
from arb.dsl.fields import LARGEST
from arb.dsl.times import seconds
from arb.dsl.tree import DIMS, Node
from arb.errors import did_you_mean, problem_and_fix

MAX_LENGTH = 10_000
MAX_DEPTH = 120
USAGE = {
    "sum": "sum(x, over=market), sum(x, per=day) or sum(x, per=day, where=hour < 6)",
    "mean": "mean(x, per=day)",
    "rolling_sum": "rolling_sum(x, '24h')",
    "prev": "prev(x, start=0), where start is its value in a window's first period",
    "pos": "pos(x)",
    "abs": "abs(x)",
    "min": "min(a, b)",
    "max": "max(a, b)",
    "given": "given(cycles_per_day)",
    "expected": "expected(x)",
    "cvar": "cvar(x, 0.9), the mean of the worst 10% of scenarios",
}
_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_COMPARISONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "==", ast.Lt: "<", ast.Gt: ">", ast.NotEq: "!="}


class ExpressionError(Exception):
    def __init__(self, message: str, fix: str, span: tuple[int, int]) -> None:
        super().__init__(message, fix, span)
        self.message, self.fix, self.span = message, fix, span


@lru_cache(maxsize=4096)  # every spec, and so every case of a sweep, starts from the battery's rules
def parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"an expression is at most {MAX_LENGTH} characters", "name its parts in [let]", (0, 1))
    line = "".join(" " if character.isspace() else character for character in text)
    if "#" in line:
        place = line.index("#")
        raise ExpressionError("a comment inside an expression", "move it outside the quotes", (place, place + 1))
    indent = len(line) - len(line.lstrip())
    try:
        with warnings.catch_warnings(action="ignore"):
            syntax = ast.parse(line.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        place = min(indent + (getattr(error, "offset", None) or len(line) + 1), len(line) + 1) - 1
        lone_equals = line[place : place + 1] == "="
        fix = "compare with ==, <= or >=" if lone_equals else "check its brackets and operators; write 2 * x for 2x"
        raise ExpressionError("cannot read this expression", fix, (place, place + 1)) from None
    return _Reader(line.strip().encode(errors="replace"), indent).node(syntax, 0)


@dataclass(frozen=True)
class _Reader:
    source: bytes
    indent: int

    def span(self, syntax: ast.expr | ast.keyword) -> tuple[int, int]:
        start, end = (len(self.source[:n].decode(errors="ignore")) for n in (syntax.col_offset, syntax.end_col_offset))
        return self.indent + start, self.indent + end

    def node(self, syntax: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise ExpressionError(f"nested more than {MAX_DEPTH} deep", "use sum() or simplify it", self.span(syntax))
        return replace(self.translate(syntax, depth + 1), span=self.span(syntax))

    def translate(self, syntax: ast.expr, depth: int) -> Node:
        def nodes(*parts: ast.expr) -> tuple[Node, ...]:
            return tuple(self.node(part, depth) for part in parts)

        match syntax:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > LARGEST:
                    raise ExpressionError("this number is too large", f"stay below {LARGEST:g}", self.span(syntax))
                return tree.Number(float(value))
            case ast.Name(id=name):
                return tree.Name(name)
            case ast.Attribute(value=whole, attr=label) | ast.Subscript(whole, ast.Constant(value=str() as label)):
                return tree.Pick(label, args=nodes(whole))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                zero = tree.Number(0.0, span=self.span(syntax))
                return tree.Arithmetic("-" if isinstance(sign, ast.USub) else "+", args=(zero, *nodes(operand)))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return tree.Logic("not", args=nodes(operand))
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return tree.Arithmetic(_ARITHMETIC[type(operator)], args=nodes(left, right))
            case ast.BoolOp(connective, values):
                return tree.Logic("and" if isinstance(connective, ast.And) else "or", args=nodes(*values))
            case ast.Compare(left, [ast.In() | ast.NotIn() as test], [ast.List(items) | ast.Tuple(items)]) if items:
                (subject,), span = nodes(left), self.span(syntax)
                tests = tuple(tree.Compare(("==",), args=(subject, item), span=span) for item in nodes(*items))
                any_of = tree.Logic("or", args=tests, span=span)
                return any_of if isinstance(test, ast.In) else tree.Logic("not", args=(any_of,))
            case ast.Compare(left, operators, rest) if all(type(op) in _COMPARISONS for op in operators):
                return tree.Compare(tuple(_COMPARISONS[type(op)] for op in operators), args=nodes(left, *rest))
            case ast.Call(func=ast.Name(id=function)):
                return self.call(function, syntax, depth)
        fix = "use numbers, names, + - * /, comparisons, `x in [1, 2]` and the functions " + ", ".join(USAGE)
        raise ExpressionError("this is not part of the language", fix, self.span(syntax))

    def call(self, function: str, syntax: ast.Call, depth: int) -> Node:
        if function not in USAGE:
            raise ExpressionError(
                f"unknown function '{function}'", did_you_mean(function, USAGE), self.span(syntax.func)
            )
        options = {keyword.arg: keyword.value for keyword in syntax.keywords}
        match function, syntax.args, [keyword.arg for keyword in syntax.keywords]:
            case "pos" | "abs" | "given" | "expected", [x], []:
                return tree.Call(function, args=(self.node(x, depth),))
            case "min" | "max", [_, _, *_], []:
                return tree.Call(function, args=tuple(self.node(x, depth) for x in syntax.args))
            case "prev", [x], ["start"]:
                return tree.Call(function, args=(self.node(x, depth), self.node(options["start"], depth)))
            case "rolling_sum", [x, ast.Constant(value=str() as span) as written], []:
                try:
                    return tree.RollingSum(seconds(span), args=(self.node(x, depth),))
                except ValueError as error:
                    message, fix = problem_and_fix(error)
                    raise ExpressionError(message, fix, self.span(written)) from None
            case "mean", [x], ["per"]:
                return tree.Mean(self.word(options["per"], tree.SPANS), args=(self.node(x, depth),))
            case "cvar", [x, ast.Constant(value=int() | float() as level)], [] if 0 <= level < 1:
                return tree.Tail(1.0 - level, args=(self.node(x, depth),))
            case "sum", [x], keys if {"over", "per"} & set(keys) and _distinct_among(keys, "over", "per", "where"):
                return self.sum(self.node(x, depth), options, depth)
        raise ExpressionError(f"wrong arguments for {function}()", f"write {USAGE[function]}", self.span(syntax))

    def sum(self, term: Node, options: dict[str | None, ast.expr], depth: int) -> Node:
        if "where" in options:
            term = tree.Only(args=(term, self.node(options["where"], depth)), span=term.span)
        listed = options.get("over", ast.List([]))
        items = listed.elts if isinstance(listed, ast.List | ast.Tuple) else [listed]
        over = [self.word(item, ("time", *DIMS)) for item in items]
        per = self.word(options["per"], ("time", *tree.SPANS)) if "per" in options else None
        dims = tuple(dim for dim in DIMS if dim in over)
        per = per or ("window" if "time" in over else None)
        return tree.Sum(dims, None if per == "time" else per, args=(term,))  # a period's sum is its own value

    def word(self, syntax: ast.expr, choices: tuple[str, ...]) -> str:
        word = str(syntax.id if isinstance(syntax, ast.Name) else getattr(syntax, "value", "?"))
        if word not in choices:
            raise ExpressionError(f"cannot sum by '{word[:40]}'", did_you_mean(word, choices), self.span(syntax))
        return word


def _distinct_among(keys: list[str | None], *allowed: str) -> bool:
    return len(set(keys)) == len(keys) and set(keys) <= set(allowed)
