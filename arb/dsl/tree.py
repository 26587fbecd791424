"""The nodes of an expression. Equal expressions compare equal wherever they were written."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

DIMS = ("battery", "market", "service", "segment", "scenario")
# How finely a value varies in time, finest first. A value may also have no grain: it is the same throughout.
GRAINS = ("time", "quarter_hour", "half_hour", "hour", "day", "week", "month", "year", "window")
SPANS = GRAINS[1:-1]  # of the clock and the calendar
WITHIN_DAY = {"quarter_hour": 900, "half_hour": 1800, "hour": 3600}  # in seconds
LONG = ("week", "month", "year")


@dataclass(frozen=True)
class Node:
    args: tuple["Node", ...] = field(default=(), kw_only=True)
    span: tuple[int, int] = field(default=(0, 0), compare=False, kw_only=True)

    def __init_subclass__(cls) -> None:
        cls.__hash__ = Node.__hash__  # type: ignore[method-assign]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since nodes are the keys of every cache, and hashing one takes all those under it."""
        return hash(tuple(getattr(self, each.name) for each in fields(self) if each.compare))

    def __getstate__(self) -> dict[str, object]:
        """Another process hashes text differently."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


@dataclass(frozen=True)
class Number(Node):
    value: float


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Pick(Node):
    """`x.label`: one market, battery or service."""

    label: str


@dataclass(frozen=True)
class Arithmetic(Node):
    operator: str


@dataclass(frozen=True)
class Compare(Node):
    """A chain, with one operator between each two arguments."""

    operators: tuple[str, ...]


@dataclass(frozen=True)
class Logic(Node):
    operator: str


@dataclass(frozen=True)
class Only(Node):
    """The first argument where the second holds, and zero elsewhere."""


@dataclass(frozen=True)
class Sum(Node):
    over: tuple[str, ...]
    per: str | None


@dataclass(frozen=True)
class Mean(Node):
    """Of data, over the periods of each day or longer span."""

    per: str


@dataclass(frozen=True)
class Total(Node):
    """The sum over a window and over every dimension but `scenario`."""


@dataclass(frozen=True)
class RollingSum(Node):
    seconds: int


@dataclass(frozen=True)
class Tail(Node):
    """The mean of the worst `share` of the scenarios."""

    share: float


@dataclass(frozen=True)
class Call(Node):
    """pos, abs, min, max, given, expected, sqrt (of data, built in only), or prev with its start second."""

    function: str


def walk(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.args:
        yield from walk(argument)


def renamed(node: Node, rename: Callable[[str], str]) -> Node:
    if isinstance(node, Name):
        return replace(node, name=rename(node.name))
    return replace(node, args=tuple(renamed(argument, rename) for argument in node.args))


def balanced_sum(terms: list[Node]) -> Node:
    """It stays shallow for any number of terms."""
    half = len(terms) // 2
    return Arithmetic("+", args=(balanced_sum(terms[:half]), balanced_sum(terms[half:]))) if half else terms[0]


def finest(*grains: str | None) -> str | None:
    return min((grain for grain in grains if grain), key=GRAINS.index, default=None)
