"""Warns of a strategy that trades far more than it delivers, where trading costs nothing."""

from collections.abc import Iterator

import numpy as np

from arb.clock.backtest import Backtest
from arb.clock.outcome import Outcome
from arb.dsl.scope import names_under
from arb.errors import Caveat

_FAR_MORE = 4  # times. Selling in one market and buying back in another, around the same cycles, comes to about 3


def churn_warnings(backtest: Backtest) -> Iterator[Caveat]:
    for name, outcome in backtest.outcomes.items():
        bought, sold = (outcome.contracts[side].summed_by("time", "battery") for side in ("buy", "sell"))
        traded, delivered = (bought + sold).sum(), np.abs(bought - sold).sum()
        if traded > _FAR_MORE * delivered + 1e-3 * backtest.frame.scale.sum() and _trades_for_free(backtest, outcome):
            message = (
                f"'{name}' trades {traded:,.1f} MWh to deliver {delivered:,.1f} MWh, and pays no fee or spread; "
                "give its markets a `fee` that includes half the bid-ask spread"
            )
            yield Caveat("free_trading", message, name)


def _trades_for_free(backtest: Backtest, outcome: Outcome) -> bool:
    """A cash term of the spec's own that reads the volumes is taken for a spread."""
    scope, cash = outcome.strategy.scope, outcome.settlement.cash
    batteries = backtest.prepared.sources.spec.settings.batteries.values()
    fees = [cash[name].total() for name, rule in scope.cash.items() if rule.meaning.category == "fee"]
    own = [rule.term for rule in scope.cash.values() if not rule.place.document.built_in]
    return not (
        sum(fees) < 0
        or outcome.strategy.books  # which have a spread of their own
        or any(battery.degradation_on == "contracted" and battery.degradation_cost for battery in batteries)
        or {scope.built_in(side).name for side in ("buy", "sell")}.intersection(names_under(scope, own))
    )
