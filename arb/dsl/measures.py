"""Units that convert into each other, such as kW and MW. `units.py` only tells whether two units agree."""

import re
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["power", "energy", "price", "share", "duration", "other"]

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_SIMPLE: dict[str, tuple[Kind, float]] = {
    **{f"{prefix}w": ("power", size) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}wh": ("energy", size) for prefix, size in _PREFIXES.items()},
    **dict.fromkeys(("1", "share"), ("share", 1.0)),
    **dict.fromkeys(("%", "percent"), ("share", 0.01)),
    **dict.fromkeys(("h", "hour", "hours"), ("duration", 1.0)),
    **dict.fromkeys(("min", "minutes"), ("duration", 1 / 60)),
}
_HUNDREDTH = re.compile(r"p|pence|c|ct|cents?|[öøo]re|[Rr]p")
_CURRENCY = re.compile(r"(?i:money|currency|gbp|eur|usd|aud)|[£$€]|[A-Z]{3}")


@dataclass(frozen=True)
class Measure:
    """`size` is one of it in MW, MWh, money per MWh, wholes or hours."""

    kind: Kind
    size: float = 1.0
    text: str = field(default="", compare=False)

    def converts_to(self, other: "Measure") -> bool:
        """Energy becomes power, and power energy, by the length of its interval."""
        kinds = {self.kind, other.kind}
        return kinds == {"power", "energy"} or (len(kinds) == 1 and self.kind != "other")


BUILT_IN: dict[Kind, str] = {"power": "MW", "energy": "MWh", "price": "money/MWh", "share": "share", "duration": "h"}
MEGAWATTS = Measure("power", 1.0, "MW")


def measure_of(unit: str | None) -> Measure | None:
    """Of a unit as a spec writes it. None if arb cannot convert it."""
    text = (unit or "").strip()
    if text.lower() in _SIMPLE:
        return Measure(*_SIMPLE[text.lower()], text)
    money, _, energy = (part.strip() for part in text.replace(" per ", "/").partition("/"))
    kind, size = _SIMPLE.get(energy.lower(), ("other", 1.0))
    if kind == "energy" and _HUNDREDTH.fullmatch(money):
        return Measure("price", 0.01 / size, text)
    if kind == "energy" and _CURRENCY.fullmatch(money) and money.lower() not in _SIMPLE:
        return Measure("price", 1 / size, text)
    return None
