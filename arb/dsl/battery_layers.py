"""The layers of the battery model that a spec's settings call for."""

from dataclasses import dataclass, replace

from arb.dsl import inputs, library
from arb.dsl import schema_strategy as schema
from arb.dsl.document import Document, Place
from arb.dsl.inputs import Input
from arb.dsl.profiles import profile_layers
from arb.dsl.schema import Settings
from arb.dsl.scope import Layer, read_layer
from arb.dsl.tariffs import tariff_layers
from arb.errors import Fault


@dataclass(frozen=True)
class BatteryLayers:
    always: tuple[Layer, ...]
    trading: tuple[Layer, ...]
    timing: tuple[Layer, ...]
    delivery: tuple[Layer, ...]
    recovery: Layer

    @property
    def following(self) -> tuple[Layer, ...]:
        """Those of a delivery that keeps to its contracts, whatever a deviation is expected to cost."""
        free = library.model_file("expected_imbalance")
        return tuple(layer for layer in self.delivery if not (layer.place and layer.place.document is free))


def battery_model(settings: Settings, document: Document, faults: list[Fault]) -> BatteryLayers:
    site, has_energy = settings.site, inputs.site_market(settings) is not None
    limits_export = site is not None and (site.export_limit_mw, site.grid_limit_mw) != (None, None)
    generates = site is not None and site.generation is not None
    parts = {
        "battery": (True, inputs.INPUTS),
        "reserves": (bool(settings.reserves), inputs.RESERVE_INPUTS),
        "called_energy": (any(reserve.energy_price for reserve in settings.reserves.values()), ()),
        "buyback": (any(reserve.buyback_price is not None for reserve in settings.reserves.values()), ()),
        "depth": (any(battery.depth_cost for battery in settings.batteries.values()), inputs.DEPTH_INPUTS),
        "lots": (bool(inputs.lots(settings)), inputs.LOT_INPUTS),
        "on_call": (bool(settings.on_call), inputs.ON_CALL_INPUTS),
        "paid_as_bid": (settings.fills_have_own_prices, inputs.PAID_AS_BID_INPUTS),
        "site": (site is not None, inputs.SITE_INPUTS),
        "site_energy": (has_energy, inputs.SITE_ENERGY_INPUTS),
        "generation": (generates, inputs.GENERATION_INPUTS),
        "load": (site is not None and site.load is not None, inputs.LOAD_INPUTS),
        "site_export": (has_energy and limits_export, ()),
        "imbalance": (settings.imbalance is not None, inputs.IMBALANCE_INPUTS),
        "site_imbalance": (has_energy and settings.imbalance is not None, ()),
        "generation_imbalance": (generates and settings.imbalance is not None, ()),
        "expected_imbalance": (settings.expected_imbalance is not None, ()),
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
    keys = [entry for wanted, supplied in parts.values() if wanted for entry in supplied if not entry.grain]
    trading, timed, delivery = map(tuple, by_kind.values())
    recovery = _layer(library.tables(file), file.at(), faults)
    always += [*profile_layers(settings, document, keys), *tariff_layers(settings, document, faults)]
    return BatteryLayers(tuple(always), trading, timed, delivery, recovery)


def _supplying(supplied: tuple[Input, ...]) -> Layer:
    return Layer({entry.key: entry for entry in supplied}, library=True)


def _layer(tables: schema.Mathematics, place: Place, faults: list[Fault]) -> Layer:
    return replace(read_layer(tables, place, faults), library=True)
