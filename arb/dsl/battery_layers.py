"""The layers of the battery model that a spec's settings call for."""

from dataclasses import dataclass, replace

from arb.dsl import inputs, library
from arb.dsl import schema_strategy as schema
from arb.dsl.document import Document, Place
from arb.dsl.inputs import Input
from arb.dsl.parser import parse
from arb.dsl.schema import Settings
from arb.dsl.schema_setting import Source
from arb.dsl.scope import Definition, Expression, Layer, Rule, Series, read_layer
from arb.errors import Fault


@dataclass(frozen=True)
class BatteryLayers:
    always: tuple[Layer, ...]
    trading: tuple[Layer, ...]
    timing: tuple[Layer, ...]
    delivery: tuple[Layer, ...]
    recovery: Layer


def battery_model(settings: Settings, document: Document, faults: list[Fault]) -> BatteryLayers:
    site, generates = settings.site, inputs.site_market(settings) is not None
    parts = {
        "battery": (True, inputs.INPUTS),
        "reserves": (bool(settings.reserves), inputs.RESERVE_INPUTS),
        "depth": (any(battery.depth_cost for battery in settings.batteries.values()), inputs.DEPTH_INPUTS),
        "lots": (any(market.lot_mw for market in settings.markets.values()), inputs.LOT_INPUTS),
        "site": (site is not None, inputs.SITE_INPUTS),
        "generation": (generates, inputs.GENERATION_INPUTS),
        "imbalance": (settings.imbalance is not None, inputs.IMBALANCE_INPUTS),
        "site_imbalance": (generates and settings.imbalance is not None, ()),
    }
    file = library.model_file("timing")
    timing = [_supplying(inputs.TIMING_INPUTS), _layer(library.tables(file), file.at(), faults)]
    always: list[Layer] = []
    by_kind: dict[str, list[Layer]] = {"trading": [], "timing": timing, "delivery": []}
    for name, (wanted, supplied) in parts.items():
        if wanted:
            file = library.model_file(name)
            tables = library.tables(file)
            always += [_supplying(supplied), _layer(tables, file.at(), faults)]
            for kind, layers in by_kind.items():
                layers += [_layer(own, file.at(kind), faults)] if (own := getattr(tables, kind)) else []
    file = library.model_file("recovery")
    trading, timed, delivery = map(tuple, by_kind.values())
    recovery = _layer(library.tables(file), file.at(), faults)
    return BatteryLayers((*always, *_profiles(settings, document)), trading, timed, delivery, recovery)


def _supplying(supplied: tuple[Input, ...]) -> Layer:
    return Layer({entry.key: entry for entry in supplied}, library=True)


def _layer(tables: schema.Mathematics, place: Place, faults: list[Fault]) -> Layer:
    return replace(read_layer(tables, place, faults), library=True)


def _profiles(settings: Settings, document: Document) -> tuple[Layer, Layer]:
    """Define `availability` and `generation`, whose keys may each hold a number, a series' name or a file.

    The first layer stands for the user, so that the names in it are the user's own.
    """
    own: dict[str, Definition] = {}
    built_in: dict[str, Definition] = {}

    def let(text: str, place: Place) -> Rule:
        return Rule(Expression(parse(text), text, place))

    def profile(name: str, value: float | str | Source, unit: str, place: Place) -> None:
        if isinstance(value, Source):
            table = schema.Series(**value.model_dump(), unit=unit)
            own[name] = Series(table, place)
        else:
            own[name] = let(str(value), place)

    batteries = settings.batteries
    shares = [battery.availability for battery in batteries.values()]
    if all(isinstance(share, float) for share in shares):
        built_in["availability"] = Input("availability", "1", "The battery's key.", ("battery",))
    elif "availability" not in shares or len(set(map(str, shares))) > 1:
        for n, name in enumerate(batteries):
            profile(f"_availability_{n}", shares[n], "1", document.at("batteries", name, "availability"))
            built_in[f"_is_{n}"] = Input(f"is_battery_{n}", "1", "", ("battery",))
        terms = [f"_is_{n} * _availability_{n}" for n in range(len(batteries))]
        while len(terms) > 1:  # a balanced sum stays shallow for any number of batteries
            terms = [f"({' + '.join(terms[n : n + 2])})" for n in range(0, len(terms), 2)]
        built_in["availability"] = let(terms[0], document.at("batteries"))
    if (site := settings.site) and site.generation is not None:
        if site.generation != "generation":
            profile("generation", site.generation, "MW", document.at("site", "generation"))
        built_in["generation_price"] = let(f"price[{inputs.site_market(settings)!r}]", document.at("site", "market"))
    return Layer(own), Layer(built_in, library=True)
