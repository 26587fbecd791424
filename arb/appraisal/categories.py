"""What each cash term is to an investor: as it is declared, or else by what it reads. Its name plays no part."""

from dataclasses import dataclass

from arb.appraisal.periods import Recurrence, recurrence_of
from arb.dsl import inputs, tree
from arb.dsl.expression_types import Checker
from arb.dsl.inputs import Input
from arb.dsl.schema import Settings
from arb.dsl.schema_strategy import Category
from arb.dsl.scope import Rule, Scope, Variable, decisions_under, names_under, nodes_under
from arb.dsl.spec import context_of

_LONG = ("week", "month", "year")
_OF_THE_SITE = {each.key for each in (*inputs.SITE_ENERGY_INPUTS, *inputs.GENERATION_INPUTS, *inputs.LOAD_INPUTS)}


@dataclass(frozen=True)
class Term:
    """One cash term of a strategy, as the investment reads it."""

    name: str
    category: Category
    is_declared: bool
    recurrence: Recurrence
    is_by_market: bool
    needs_a_trade: bool  # it is zero unless something is traded or moved
    reads_battery: bool  # such as its size
    reads_month: bool
    looks_back: bool  # to the week, month or year before

    @property
    def is_merchant(self) -> bool:
        return self.category in ("trading", "fee")


def terms_of(scope: Scope, settings: Settings) -> tuple[Term, ...]:
    checker = Checker(scope, context_of(settings))
    return tuple(_term(name, rule, checker) for name, rule in scope.cash.items())


def _term(name: str, rule: Rule, checker: Checker) -> Term:
    scope = checker.scope
    read = _inputs_among(names_under(scope, [rule.term]), scope)
    behind = _rules_behind(rule, scope)
    return Term(
        name,
        category=rule.meaning.category or _inferred_category(rule, scope),
        is_declared=rule.meaning.category is not None,
        recurrence=recurrence_of(rule, checker),
        is_by_market=bool(checker.type(rule.term).dims & {"market", "service"}),
        needs_a_trade=rule.place.document.built_in or _is_zero_when_idle(rule.term, scope),
        reads_battery=any("battery" in each.dims for each in read),
        reads_month=any(each.grain == "month" for each in _inputs_among(names_under(scope, behind), scope)),
        looks_back=any(_steps_back_a_span(node, checker) for node in nodes_under(scope, behind)),
    )


def _rules_behind(term: Rule, scope: Scope) -> list[tree.Node]:
    """The term, and the rules on its variables that span more than a day, such as the one that measures a peak."""
    names = _names_behind(term.term, scope)
    long = {name for name in names if isinstance(entry := scope.names[name], Variable) and entry.grain in _LONG}
    return [term.term, *(rule.term for _, rule in scope.rules if long.intersection(names_under(scope, [rule.term])))]


def _steps_back_a_span(node: tree.Node, checker: Checker) -> bool:
    return isinstance(node, tree.Call) and node.function == "prev" and checker.type(node).grain in _LONG


def _inferred_category(rule: Rule, scope: Scope) -> Category:
    if any(each.key in _OF_THE_SITE for each in _inputs_among(_names_behind(rule.term, scope), scope)):
        return "site"
    return "trading" if decisions_under(scope, rule.term) else "fixed"


def _inputs_among(names: list[str], scope: Scope) -> list[Input]:
    return [entry for name in names if isinstance(entry := scope.names[name], Input)]


def _names_behind(node: tree.Node, scope: Scope) -> list[str]:
    """Those that it reads, and those that bound its variables: a peak stands for the import that it must cover.

    The batteries' built-in variables are not followed, since the connection ties every one of them to the site.
    """
    found = names_under(scope, [node])
    rules = [names_under(scope, [rule.body.node]) for _, rule in scope.rules]
    for name in found:  # grows as it goes
        entry = scope.names[name]
        if isinstance(entry, Variable) and not _is_a_batterys(entry):
            tied = (other for names in rules if name in names for other in names)
            found += [other for other in dict.fromkeys(tied) if other not in found]
    return found


def _is_a_batterys(variable: Variable) -> bool:
    return variable.place.document.built_in and "battery" in variable.table.dims


def _is_zero_when_idle(node: tree.Node, scope: Scope) -> bool:
    """True only where the expression's form shows it."""
    match node:
        case tree.Number(value=value):
            return value == 0
        case tree.Name(name=name):
            entry = scope.names[name]
            if isinstance(entry, Rule):
                return _is_zero_when_idle(entry.body.node, scope)
            return isinstance(entry, Input) and entry.decision
        case tree.Arithmetic(operator="*", args=factors):
            return any(_is_zero_when_idle(factor, scope) for factor in factors)
        case tree.Arithmetic(operator="/", args=(value, _)) | tree.Only(args=(value, _)):
            return _is_zero_when_idle(value, scope)
    return all(_is_zero_when_idle(argument, scope) for argument in node.args)
