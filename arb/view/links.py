"""Whether one window's plans depend on another's."""

from arb.arrays.axis import Axis
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Frame
from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Rule, Scope, names_under, nodes_under
from arb.dsl.spans import step_of
from arb.dsl.strategies import Strategy
from arb.dsl.tree import LONG


def links_windows(strategy: Strategy, frame: Frame) -> bool:
    """Whether a window's plans can depend on an earlier window. It errs only towards yes."""
    axis = frame.axis
    if axis.carries_state or not axis.carries_budgets or axis.horizon is None:
        return axis.carries_state
    for scope in (stage.scope for stage in (*strategy.trading, strategy.delivery)):
        if any(variable.grain in LONG for variable in scope.variables.values()):
            return True
        rules = [*(rule for _, rule in scope.rules), *scope.cash.values(), *scope.penalties.values()]
        for node in nodes_under(scope, (rule.term for rule in rules if not is_switched_off(rule, scope, frame))):
            if crosses_windows(node, scope, axis):
                return True
    return False


def is_switched_off(rule: Rule, scope: Scope, frame: Frame) -> bool:
    """Whether its condition fails on the settings alone, whatever a stage plans on."""
    if rule.where is None:
        return False
    entries = (scope.names[name] for name in names_under(scope, [rule.where.node]))
    if any(isinstance(entry, Input) and entry.key not in frame.values for entry in entries):  # a policy supplies it
        return False
    condition = Evaluator(scope, frame)(rule.where.node)
    return condition.layout.grain is None and not condition.values.any()


def crosses_windows(node: tree.Node, scope: Scope, axis: Axis) -> bool:
    match node:
        case tree.RollingSum(seconds=span):
            return axis.reaches_back(span)
        case tree.Sum(per=per):
            return per in LONG and axis.carries_budgets
        case tree.Call(function="prev"):
            return axis.carries_state if step_of(node, scope) in ("time", *tree.WITHIN_DAY) else axis.carries_budgets
    return False
