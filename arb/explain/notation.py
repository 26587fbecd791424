"""Expressions as mathematics on one line."""

from arb.dsl import tree
from arb.dsl.times import span_text

_SYMBOLS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "-": "−", "*": "·"}
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _ATOM = range(7)


def written(node: tree.Node) -> str:
    return _written(node)[0]


def figure(value: float) -> str:
    return f"{value + 0.0:.6g}" if abs(value) < 1e5 else f"{value:,.0f}"


def _operand(node: tree.Node, at_least: int) -> str:
    text, strength = _written(node)
    return text if strength >= at_least else f"({text})"


def _written(node: tree.Node) -> tuple[str, int]:
    """The text, and how strongly it holds together."""
    match node:
        case tree.Number(value=value):
            return f"{value:.12g}", _ATOM
        case tree.Name(name=name):
            return name, _ATOM
        case tree.Pick(args=(whole,), label=label):
            return _operand(whole, _ATOM) + (f".{label}" if label.isidentifier() else f"[{label!r}]"), _ATOM
        case tree.Arithmetic(args=(tree.Number(value=0), right), operator="-"):
            return "−" + _operand(right, _ATOM), _PRODUCT
        case tree.Arithmetic(args=(left, right), operator=operator):
            strength = _SUM if operator in "+-" else _PRODUCT
            second = _operand(right, strength + 1)
            second = f"({second})" if second.startswith("−") else second
            return f"{_operand(left, strength)} {_SYMBOLS.get(operator, operator)} {second}", strength
        case tree.Compare(args=(first, *rest), operators=operators):
            links = (
                f" {_SYMBOLS.get(sign, sign)} {_operand(side, _SUM)}"
                for sign, side in zip(operators, rest, strict=True)
            )
            return _operand(first, _SUM) + "".join(links), _COMPARE
        case tree.Logic(args=(inner,), operator="not"):
            return f"not {_operand(inner, _NOT)}", _NOT
        case tree.Logic(operator=word):
            strength = _AND if word == "and" else _OR
            return f" {word} ".join(_operand(part, strength) for part in node.args), strength
        case tree.Only(args=(term, condition)):
            return f"{written(term)} where {written(condition)}", _OR
    return _call(node), _ATOM


def _call(node: tree.Node) -> str:
    first = written(node.args[0])
    match node:
        case tree.Sum(over=over, per=per):
            return f"Σ[{', '.join([*over, *([f't in {per}'] if per else [])])}]({first})"
        case tree.Mean(per=per):
            return f"mean[t in {per}]({first})"
        case tree.Total():
            return f"Σ({first})"
        case tree.RollingSum(seconds=span):
            return f"Σ[t in last {span_text(span)}]({first})"
        case tree.Tail(share=share):
            return f"cvar({first}, {1 - share:.6g})"
        case tree.Call(function="prev", args=(_, start)):
            return f"prev({first}, start={written(start)})"
        case tree.Call(function=function):
            return f"{function}({', '.join(map(written, node.args))})"
    raise AssertionError(node)
