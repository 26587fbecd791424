"""Defines the keys that may hold a series' name or a file in place of a number."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from arb.dsl import inputs, tree
from arb.dsl import schema_strategy as schema
from arb.dsl.document import Document, Place
from arb.dsl.fields import Table
from arb.dsl.inputs import Input, is_varying
from arb.dsl.measures import measure_of
from arb.dsl.parser import parse
from arb.dsl.schema import Settings
from arb.dsl.schema_source import Source
from arb.dsl.scope import Definition, Expression, Layer, Param, Rule, Series
from arb.dsl.units import parse_unit, ratio_text

_SHARE, _EFFICIENCY, _AMOUNT = "0 <= {} <= 1", "0.01 <= {} <= 1", "0 <= {}"
_RANGES = {
    **dict.fromkeys(("soc_min", "soc_max", "utilisation", "recovery_share"), _SHARE),
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), _EFFICIENCY),
    **dict.fromkeys(("charge_mw", "discharge_mw"), "0 <= {} <= power_mw"),
    **dict.fromkeys(("cycles_per_day", "degradation_cost", "energy_h", "max_mw"), _AMOUNT),
    **dict.fromkeys(("import_limit_mw", "export_limit_mw"), _AMOUNT),
}
# Where a key is not set, another stands in for it.
_STAND_INS = {
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), "round_trip_efficiency"),
    **dict.fromkeys(("import_limit_mw", "export_limit_mw"), "grid_limit_mw"),
}


@dataclass(frozen=True, kw_only=True)
class VaryingKey(Rule):
    """The definition of a key that names a series or a file."""

    key: str
    unit: str | None


@dataclass(frozen=True)
class _Member:
    """A battery, a market, a reserve or the site."""

    table: Table
    place: Place
    number: Input | None  # which is each member's place among its kind


def profile_layers(settings: Settings, document: Document, supplied: Sequence[Input]) -> tuple[Layer, Layer]:
    """key = its numbers + the profile of each member that has one, in that member's place.

    The first layer stands for the user, so that the names in it are the user's own.
    """
    own, built_in, ranges = dict[str, Definition](), dict[str, Definition](), dict[str, Rule]()
    for entry in supplied:
        key, terms = entry.key, list[tree.Node]([tree.Name(f"_plain_{entry.key}")])
        for n, member in enumerate(_members(entry, settings, document)):
            written = key if getattr(member.table, key, None) is not None else _STAND_INS.get(key, key)
            if not is_varying(value := getattr(member.table, written, None)) or key in (
                "round_trip_efficiency",
                "soc_end",
            ):
                continue
            name, place = f"_{written}_{n}", member.place.at(written)
            term, needed = _in_unit(name, value, entry.unit, settings, place)
            own |= needed
            term = tree.Call("sqrt", args=(term,)) if written == "round_trip_efficiency" else term
            if member.number:
                built_in[f"_{member.number.key}"] = member.number
                is_member = tree.Compare(("==",), args=(tree.Name(f"_{member.number.key}"), tree.Number(n)))
            terms.append(tree.Only(args=(term, is_member)) if member.number else term)
            built_in[key] = VaryingKey(Expression(tree.balanced_sum(terms), written, place), key=key, unit=entry.unit)
        if isinstance(defined := built_in.get(key), Rule):
            built_in[f"_plain_{key}"] = entry
            if key in _RANGES:
                where, hint = let(f"given({key})", defined.place).body, "check the series' unit: 0.9 is 90%"
                ranges[f"{key} is in range"] = replace(
                    let(_RANGES[key].format(key), defined.place), where=where, description=hint
                )
    if built_in.keys() & {"charge_efficiency", "discharge_efficiency"}:
        built_in["round_trip_efficiency"] = let("charge_efficiency * discharge_efficiency", document.at("batteries"))
    if market := inputs.site_market(settings):
        built_in["generation_price"] = let(f"price[{market!r}]", document.at("site", "market"))
    return Layer(own), Layer(built_in, ranges, library=True)


def key_definitions(name: str, value: object, unit: str, settings: Settings, place: Place) -> dict[str, Definition]:
    """Define `name` as a key that names a series or a file, and that has no members."""
    term, names = _in_unit(f"{name}_value", value, unit, settings, place)
    key = str(place.key[-1])
    return names | {name: VaryingKey(Expression(term, key, place), key=key, unit=unit)}


def _in_unit(
    name: str, value: object, unit: str | None, settings: Settings, place: Place
) -> tuple[tree.Node, dict[str, Definition]]:
    """A key's value in the key's unit, and the definitions that this needs. One of them is `name`."""
    names = {name: _definition(value, unit, settings, place)}
    if isinstance(value, str) and (series := settings.series.get(value)):
        term, factors = _converted(name, series.unit, unit, settings.backtest.currency, place)
        return term, {**names, **factors}
    return tree.Name(name), names


def _definition(value: object, unit: str | None, settings: Settings, place: Place) -> Definition:
    """A file becomes a series in the key's unit. The `unit` beside its path is the file's own."""
    if isinstance(value, Source):
        return Series(schema.Series(**value.model_dump(exclude={"unit"}), unit=unit, file_unit=value.unit), place)
    return let(_meaning(str(value), settings), place)


def _converted(
    name: str, unit: str | None, wanted: str | None, currency: str | None, place: Place
) -> tuple[tree.Node, dict[str, Param]]:
    """A series with a `unit` of its own in the unit of a key, and the param that takes it there."""
    term: tree.Node = tree.Name(name)
    own, target = measure_of(unit), measure_of(wanted)
    if not (own and target and own.converts_to(target)) or parse_unit(unit, currency) == parse_unit(wanted):
        return term, {}
    is_per_period = own.kind != target.kind
    ratio = ratio_text("MWh" if is_per_period else target.text, own.text, currency)
    factor = schema.Param(value=own.size / target.size, unit=ratio, description=f"Converts from {own.text}.")
    term = tree.Arithmetic("*", args=(term, tree.Name(f"{name}_factor")))
    term = tree.Arithmetic("/", args=(term, tree.Name("step_h"))) if is_per_period else term
    return term, {f"{name}_factor": Param(factor, place)}


def _meaning(name: str, settings: Settings) -> str:
    """A market's name stands for its price, unless the user has given that name to something else."""
    is_taken = any(name in table for table in (settings.series, settings.params, settings.let))
    return f"price[{name!r}]" if name in settings.markets and not is_taken else name


def let(text: str, place: Place) -> Rule:
    return Rule(Expression(parse(text), text, place))


def _members(entry: Input, settings: Settings, document: Document) -> Iterator[_Member]:
    if not entry.dims and settings.site:
        yield _Member(settings.site, document.at("site"), None)
    for dim, table in (("battery", "batteries"), ("market", "markets"), ("service", "reserves")):
        for name, member in getattr(settings, table).items() if entry.dims == (dim,) else ():
            yield _Member(member, document.at(table, name), Input(f"{dim}_number", "1", "", (dim,)))
