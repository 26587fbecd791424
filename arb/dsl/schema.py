"""A whole spec, and a built-in file, as tables."""

from typing import Annotated

from pydantic import Field

from arb.dsl.fields import Label, Table
from arb.dsl.schema_forecast import AnyForecast
from arb.dsl.schema_investment import Investment
from arb.dsl.schema_market import Imbalance, Market, Reserve, Traded
from arb.dsl.schema_setting import Backtest, Battery, Site
from arb.dsl.schema_solver import Solver
from arb.dsl.schema_strategy import Described, Mathematics, Rank, Strategy
from arb.dsl.schema_study import Sweep
from arb.dsl.schema_tariff import Tariff

FORMAT = 1


class Definitions(Mathematics, Described):
    forecasts: dict[Label, AnyForecast] = {}
    """Forecasts, by name."""
    strategies: dict[Label, Strategy] = {}
    """Strategies, by name."""


class Ranks(Table):
    """Where what is no rule of a spec stands in the order in which rules give way."""

    reserves: Rank
    energy: Rank
    present_energy: Rank
    unranked: Rank


class BuiltIn(Definitions):
    """A file of the package. Each further layer applies only in that kind of plan."""

    trading: Mathematics | None = None
    timing: Mathematics | None = None
    delivery: Mathematics | None = None
    ranks: Ranks | None = None


class Settings(Definitions):
    """A spec."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    """The version of the language."""
    backtest: Backtest
    batteries: Annotated[dict[Label, Battery], Field(min_length=1)]
    """Batteries, by name."""
    markets: Annotated[dict[Label, Market], Field(min_length=1)]
    """Markets, by name. The built-in strategies trade those whose `role` is `da` or `id`."""
    reserves: dict[Label, Reserve] = {}
    """Reserve services, by name."""
    imbalance: Imbalance | None = None
    site: Site | None = None
    tariff: Tariff | None = None
    solver: Solver = Field(default_factory=Solver)
    investment: Investment | None = None
    sweep: Sweep = Field(default={}, exclude=True)
    """For `arb sweep`: a list of values for each dotted key to vary. It has no part in a run."""

    @property
    def traded(self) -> dict[str, Traded]:
        return {**self.markets, **self.reserves}

    @property
    def books(self) -> list[str]:
        return [name for name, market in self.markets.items() if market.book]

    @property
    def fills_have_own_prices(self) -> bool:
        return any(market.pays == "bid" or market.book for market in self.markets.values())

    @property
    def expected_imbalance(self) -> str | None:
        return self.imbalance.expect if self.imbalance else None

    @property
    def paid_as_bid(self) -> list[str]:
        tables: dict[str, Market | Reserve] = {**self.markets, **self.reserves}
        return [name for name, table in tables.items() if table.pays == "bid"]

    @property
    def on_call(self) -> list[str]:
        return [name for name, market in self.markets.items() if market.is_on_call]
