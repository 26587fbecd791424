"""Which way an expression moves when a variable rises."""

from dataclasses import dataclass, field

from arb.arrays.evaluate import Evaluator
from arb.dsl import tree
from arb.dsl.scope import Rule, names_under

RISES, FALLS = frozenset({1}), frozenset({-1})


@dataclass(frozen=True)
class Slope:
    """Each set has 1 if the expression can rise with the variable, and -1 if it can fall."""

    own: frozenset[int] = frozenset()  # with the value for the same span
    earlier: frozenset[int] = frozenset()  # with that for an earlier span, through `prev`
    is_linear: bool = True  # in the value for the same span, and for the same battery

    @property
    def either(self) -> frozenset[int]:
        return self.own | self.earlier

    def __or__(self, other: "Slope") -> "Slope":
        return Slope(self.own | other.own, self.earlier | other.earlier, self.is_linear and other.is_linear)

    def times(self, signs: frozenset[int]) -> "Slope":
        own, earlier = (frozenset(a * b for a in ways for b in signs) for ways in (self.own, self.earlier))
        return Slope(own, earlier, self.is_linear)

    def bent(self) -> "Slope":
        return Slope(self.own, self.earlier, self.is_linear and not self.own)


@dataclass
class Slopes:
    variable: str
    data: Evaluator  # of the factors
    _known: dict[tree.Node, Slope] = field(default_factory=dict)

    def of(self, node: tree.Node) -> Slope:
        if node not in self._known:
            self._known[node] = self._slope(node) if self._holds(node) else Slope()
        return self._known[node]

    def _holds(self, node: tree.Node) -> bool:
        return self.variable in names_under(self.data.scope, [node])

    def _slope(self, node: tree.Node) -> Slope:
        scope, parts = self.data.scope, [self.of(argument) for argument in node.args]
        match node:
            case tree.Name(name=name):
                entry = scope.names[name]
                return self.of(entry.body.node) if isinstance(entry, Rule) else Slope(RISES)
            case tree.Arithmetic(operator="+"):
                return parts[0] | parts[1]
            case tree.Arithmetic(operator="-"):
                return parts[0] | parts[1].times(FALLS)
            case tree.Arithmetic(args=(left, right)):
                factor = self.data(right if self._holds(left) else left).values
                signs = frozenset(sign for sign in (1, -1) if (sign * factor > 0).any())
                return (parts[0] | parts[1]).times(signs)
            case tree.Pick() | tree.Only():
                return parts[0]
            case tree.Sum(over=(), per=per) if tree.finest(per, scope.variables[self.variable].grain) == per:
                return parts[0]
            case tree.Call(function="prev"):
                return Slope(earlier=parts[0].either) | parts[1].bent()
            case tree.Call(function="abs"):
                return parts[0].times(RISES | FALLS).bent()
        whole = Slope()
        for part in parts:
            whole |= part
        return whole.bent()
