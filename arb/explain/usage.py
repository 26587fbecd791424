"""What a stage's objective and rules are made of."""

from arb.dsl.scope import Rule
from arb.dsl.strategies import Stage


def objective(stage: Stage) -> list[tuple[int, str, Rule]]:
    """Each term that the stage maximises, with its sign and name."""
    cash = {} if stage.table.timing else stage.scope.cash
    return [*((1, *term) for term in cash.items()), *((-1, *term) for term in stage.scope.penalties.items())]


def plans_for_cash(stage: Stage) -> bool:
    return not stage.table.timing and not stage.delivery
