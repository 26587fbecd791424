"""Forecasts may build on each other, but not in a circle, and only so deep."""

from collections.abc import Iterator, Mapping
from itertools import islice

from arb.dsl.schema_forecast import AnyForecast, bases_of

MAX_DEPTH = 50  # steps from a forecast to one without a base
Tables = Mapping[str, AnyForecast]


def circle_through(name: str, tables: Tables) -> list[str] | None:
    """A chain of bases that leads back to the forecast. One that is longer than the limit counts as too deep."""
    for chains in islice(_chains_by_length(name, tables), MAX_DEPTH + 1):
        if name in chains:
            return chains[name]
    return None


def overlong_chain(name: str, tables: Tables) -> list[str] | None:
    """A chain of its bases that passes the limit. One that goes round a circle is that circle's fault."""
    too_long = next(islice(_chains_by_length(name, tables), MAX_DEPTH, None), {})
    return next((chain for chain in too_long.values() if len(set(chain)) == len(chain)), None)


def _chains_by_length(name: str, tables: Tables) -> Iterator[dict[str, list[str]]]:
    """The chains of one step, of two and so on, by their last forecast. One to each keeps a diamond cheap."""
    chains = {name: [name]}
    while chains:
        steps = ((base, chain) for last, chain in chains.items() for base in bases_of(tables[last]))
        chains = {base: [*chain, base] for base, chain in steps if base in tables}
        yield chains
