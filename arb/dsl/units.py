"""Units as powers of symbols. MWh is MW·h, and every currency is money. None fits anything."""

import re
from collections import Counter

Unit = frozenset[tuple[str, int]]
NO_UNIT: Unit = frozenset()
_MONEY = {"money", "currency", "£", "$", "€", "gbp", "eur", "usd", "aud"}


def parse_unit(text: str | None, currency: str | None = None) -> Unit | None:
    if text is None:
        return None
    powers: Counter[str] = Counter()
    for operator, symbol in re.findall(r"([*/·]?)\s*([^\s*/·()]+)", text.replace(" per ", "/")):
        lower = symbol.lower()
        if lower in _MONEY or symbol == currency:
            symbols = ["money"]
        else:
            known = {"mwh": ["MW", "h"], "mw": ["MW"], "h": ["h"], "hour": ["h"], "hours": ["h"], "1": [], "share": []}
            symbols = known.get(lower, [symbol])
        powers.update(dict.fromkeys(symbols, -1 if operator == "/" else 1))
    return _unit(powers)


def product(left: Unit | None, right: Unit | None, power: int = 1) -> Unit | None:
    if left is None or right is None:
        return None
    powers = Counter(dict(left))
    powers.update({symbol: exponent * power for symbol, exponent in right})
    return _unit(powers)


def unit_text(unit: Unit) -> str:
    powers = dict(unit)
    if powers.get("MW") and powers.get("MW") == powers.get("h"):
        powers["MWh"] = powers.pop("MW")
        del powers["h"]
    above = "·".join(symbol for symbol, n in sorted(powers.items()) for _ in range(min(n, 4)))
    below = "".join("/" + symbol for symbol, n in sorted(powers.items()) for _ in range(min(-n, 4)))
    return (above or "1") + below if powers else "a share"


def ratio_text(above: str, below: str, currency: str | None) -> str:
    """One unit divided by another, as `parse_unit` reads it."""
    ratio = product(parse_unit(above, currency), parse_unit(below, currency), -1) or NO_UNIT
    return "1" + "".join(f"{'*' if n > 0 else '/'}{symbol}" * abs(n) for symbol, n in sorted(ratio))


def conversion(left: Unit, right: Unit) -> str:
    """How to make two different units agree."""
    ratio = dict(product(left, right, -1) or ())
    if ratio in ({"h": 1}, {"h": -1}):
        lacking = unit_text(right if ratio["h"] == 1 else left)
        return f"multiply the {lacking} by step_h, the period's length in hours, or by another duration"
    if "money" in ratio:
        return "multiply the quantity by a price, so that both are money"
    if NO_UNIT in (left, right):
        return "multiply the share by what it is a share of, such as capacity"
    return "convert one of them, or correct its `unit`; built-in names are in MW, MWh and h"


def _unit(powers: Counter[str]) -> Unit:
    return frozenset((symbol, n) for symbol, n in powers.items() if n)
