"""Fills in the tariff's built-in parts, once for each item that a spec's [tariff] lists."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from arb.dsl import library
from arb.dsl import schema_strategy as schema
from arb.dsl.document import Document, Place
from arb.dsl.profiles import key_definitions
from arb.dsl.rewording import reworded
from arb.dsl.schema import Settings
from arb.dsl.schema_tariff import Peak, Ratchet, Tariff
from arb.dsl.scope import Condition, Definition, Layer, Param, read_expression, read_layer
from arb.dsl.times import seconds
from arb.dsl.tree import WITHIN_DAY
from arb.errors import Fault

_ALWAYS, _NEVER = "(0 == 0)", "(0 == 1)"
_SIGNS = {"import": "-1", "export": "1"}
_PERIOD = "time"


def with_retail_defaults(document: Document) -> Document:
    """A tariff needs a site. Without a market it is all the money, and a plan may be changed freely."""
    data = document.data
    if "tariff" not in data:
        return document
    free = {"markets": {"da": {"prices": 0}}, "imbalance": {"prices": 0, "expect": "da"}}
    return replace(document, data={"site": {}, **({} if "markets" in data else free), **data})


def tariff_layers(settings: Settings, document: Document, faults: list[Fault]) -> list[Layer]:
    """The first layer holds what the spec wrote, so that the names in it are the user's own."""
    if settings.tariff is None:
        return []
    filler = _Filler(settings, document.at("tariff"), faults)
    parts = list(filler.parts(settings.tariff))
    return [Layer(filler.written), *parts]


@dataclass
class _Filler:
    settings: Settings
    place: Place
    faults: list[Fault]
    written: dict[str, Definition] = field(default_factory=dict)

    def parts(self, tariff: Tariff) -> Iterator[Layer]:
        yield self._part("tariff")
        for flow in _SIGNS:
            yield from self._energy(tariff, flow)
        for per, amount in (("day", tariff.standing_per_day), ("month", tariff.standing_per_month)):
            if amount:
                price = self._number(amount, "money", f"standing_per_{per}")
                yield self._part("tariff_standing", per=per, price=price)
        for name, peak in tariff.peaks.items():
            yield self._peak(name, peak)
            yield from self._ratchet(name, peak.ratchet) if peak.ratchet else ()
        for name, tier in tariff.tiers.items():
            price = self._number(tier.surcharge, "money/MWh", "tiers", name, "surcharge")
            volume = self._number(tier.above_mwh, "MWh", "tiers", name, "above_mwh")
            yield self._part("tariff_tier", name=name, per=tier.per, price=price, volume=volume)

    def _energy(self, tariff: Tariff, flow: str) -> Iterator[Layer]:
        key, earlier, words = f"{flow}_price", _NEVER, {"flow": flow, "energy": f"{flow}ed", "sign": _SIGNS[flow]}
        for name, band in tariff.time_of_use.items():
            if getattr(band, key) is not None:
                price = self._price(getattr(band, key), "time_of_use", name, key)
                condition, so_far = self._condition(band.where, "time_of_use", name), f"{flow}_bands_to_{name}"
                own = {"name": name, "condition": condition, "bands": so_far, "earlier": earlier}
                yield self._part("tariff_band", price=price, **words, **own)
                earlier = so_far
        yield self._part("tariff_energy", price=self._price(getattr(tariff, key), key), bands=earlier, **words)

    def _peak(self, name: str, peak: Peak) -> Layer:
        grains = {length: grain for grain, length in WITHIN_DAY.items()}
        return self._part(
            "tariff_peak",
            name=name,
            per=peak.per,
            price=self._number(peak.price, "money/MW", "peaks", name, "price"),
            least=self._number(peak.min_mw, "MW", "peaks", name, "min_mw"),
            interval=grains[seconds(peak.interval)] if peak.interval else _PERIOD,
            condition=_ALWAYS if peak.where is None else self._condition(peak.where, "peaks", name),
        )

    def _ratchet(self, name: str, ratchet: Ratchet) -> Iterator[Layer]:
        share = self._number(ratchet.share, "1", "peaks", name, "ratchet", "share")
        start, later = self._number(ratchet.earlier_mw, "MW", "peaks", name, "ratchet", "earlier_mw"), f"peak_{name}"
        for count in range(1, ratchet.periods + 1):
            earlier = f"earlier_{count}_{name}"
            words = {"name": name, "count": str(count), "share": share, "start": start}
            yield self._part("tariff_ratchet", earlier=earlier, later=later, **words)
            start, later = "0", earlier

    def _part(self, part: str, **words: str) -> Layer:
        file = library.model_file(part)
        filled = replace(file, data=reworded(file.data, lambda text: _filled(text, words)))
        return replace(read_layer(library.tables(filled), filled.at(), self.faults), library=True)

    def _number(self, value: float, unit: str, *key: str) -> str:
        """Each of these three defines a key's value, and returns its name."""
        self.written[name := _name(key)] = Param(schema.Param(value=value, unit=unit), self.place.at(*key))
        return name

    def _price(self, value: object, *key: str) -> str:
        if isinstance(value, int | float):
            return self._number(value, "money/MWh", *key)
        self.written |= key_definitions(_name(key), value, "money/MWh", self.settings, self.place.at(*key))
        return _name(key)

    def _condition(self, text: str, *key: str) -> str:
        name = _name((*key, "where"))
        if name not in self.written:
            self.written[name] = Condition(read_expression(text, self.place.at(*key, "where"), self.faults))
        return name


def _name(key: tuple[str, ...]) -> str:
    """One that no spec can write."""
    return "_tariff__" + "__".join(key)


def _filled(text: str, words: Mapping[str, str]) -> str:
    return re.sub("[A-Z]{3,}", lambda word: words[word[0].lower()], text)
