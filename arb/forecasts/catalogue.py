"""All the forecasts that a spec can ask for, and what each builds on."""

from collections.abc import Collection, Container, Mapping
from dataclasses import replace
from graphlib import TopologicalSorter

from arb.dsl import schema_forecast as schema
from arb.dsl.key_conflicts import Forecast
from arb.dsl.spec import Spec


def catalogue_of(spec: Spec, plug_ins: Collection[str]) -> dict[str, Forecast]:
    """The spec's forecasts, and the members that an ensemble brings along."""
    catalogue = dict(spec.forecasts)
    for name, forecast in spec.forecasts.items():
        table = forecast.table
        yields_to_plug_in = table.method in schema.YIELDING and table.method in plug_ins
        if yields_to_plug_in and name in spec.settings.forecasts:
            catalogue[name] = replace(forecast, table=schema.PlugIn(**table.model_dump(exclude_defaults=True)))
        elif isinstance(table, schema.Ensemble) and not table.of:
            members = {_unused(f"{name}'s {member.method}", catalogue): member for member in table.own_members()}
            catalogue |= {own: Forecast(own, member, forecast.place) for own, member in members.items()}
            catalogue[name] = replace(forecast, table=table.model_copy(update={"of": list(members)}))
    return catalogue


def _unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "'"
    return name


def lineage(name: str, catalogue: Mapping[str, Forecast]) -> list[str]:
    """The forecast and all that it builds on: each once, and after its own bases."""
    bases: dict[str, list[str]] = {}
    waiting = [name]
    while waiting:
        if (each := waiting.pop()) not in bases:
            bases[each] = schema.bases_of(catalogue[each].table)
            waiting += bases[each]
    return list(TopologicalSorter(bases).static_order())
