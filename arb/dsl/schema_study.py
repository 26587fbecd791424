"""The tables of a sizing study: what to vary, and what a battery costs."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field

from arb.dsl import fields as f
from arb.dsl.fields import Table


def swept(table: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The entries of `[sweep]`, each with its path: TOML makes nested tables of a dotted key without quotes."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from (((name, *path), values) for path, values in swept(value))
        else:
            yield (name,), value


def _lists_values(table: Mapping[str, Any]) -> None:
    for path, values in swept(table):
        if not isinstance(values, list) or not values:
            raise ValueError(
                f"{'.'.join(path)} has no list of values; write it like batteries.main.duration_h = [1, 2]"
            )


Sweep = Annotated[dict[str, Any], f.checked_by(_lists_values)]


class Investment(Table):
    """What the batteries cost, for NPV, IRR and payback. The backtest's years are assumed to repeat."""

    cost_per_mw: f.Amount = 0
    """Paid at the start, per MW of rated power."""
    cost_per_mwh: f.Amount = 0
    """Paid at the start, per MWh of capacity."""
    fixed_cost: f.Amount = 0
    """Paid at the start whatever the size: the grid connection, say, or the site's generation."""
    running_cost_per_mw_year: f.Amount = 0
    """Paid at the end of each year, per MW of rated power."""
    life_years: Annotated[int, Field(ge=1, le=100)]
    """How many years the batteries trade. Nothing is left of them afterwards."""
    fade_per_year: f.Share = 0
    """The share of the remaining capacity that is lost each year. The profit shrinks with it, from the second year."""
    discount_rate: f.Share
    """Per year, as a share. Prices and costs are not inflated, so this is a real rate."""
