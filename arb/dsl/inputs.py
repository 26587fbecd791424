"""The names that arb supplies to expressions, and the numbers that the settings give them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from arb.dsl.schema import Settings
from arb.dsl.schema_market import Market, Reserve
from arb.dsl.schema_setting import Battery, Site
from arb.dsl.schema_source import Source

UNSET = math.nan
_MARK = "\x1f"
IMBALANCE = "(imbalance)"  # the imbalance price's name among the markets'
DEVIATION_PRICE = _MARK + "expected imbalance"  # among the feeds that a plan has seen
SITE, LOAD = "site_contract", "load_contract"


class Definitions(NamedTuple):
    """The built-in names that give one of the site's contracts its volume."""

    by_plan: str
    by_default: str  # where no stage decides by the gate


SITE_CONTRACTS = {SITE: Definitions("site_sale", "expected_sale"), LOAD: Definitions("load_bought", "site_load")}
SITE_ACCOUNT = "(site)"  # among the batteries: what belongs to none of them
# That a contract is kept is no rule of a spec, but it can give way like one. These are its names in messages.
KEEP_RESERVES = "the sold reserves are held"
KEEP_ENERGY = "the contracted energy is delivered"
KEEP_NOW = "the present period's energy is delivered"
CONTRACT_RULES = (KEEP_RESERVES, KEEP_ENERGY, KEEP_NOW)
Side = Literal["buy", "sell"]
SIDES: tuple[Side, ...] = ("buy", "sell")


def internal(key: str) -> str:
    """A key that no market can have, since no name may hold a control character."""
    return _MARK + key


def shown(key: str) -> str:
    """A key as results give it."""
    return key.removeprefix(_MARK)


@dataclass(frozen=True)
class Input:
    key: str
    unit: str | None
    description: str
    dims: tuple[str, ...] = ()
    grain: str | None = None
    decision: bool = False


def is_varying(value: object) -> bool:
    """Whether a key holds a series' name or a file."""
    return isinstance(value, str | Source)


def _or(value: float | str | Source | None, default: float = UNSET) -> float:
    """A key's number. One that varies counts as zero here, and its profile is added to that."""
    return default if value is None else 0.0 if isinstance(value, str | Source) else value


def capacity_mwh(battery: Battery) -> float:
    return _or(battery.capacity_mwh, battery.power_mw * _or(battery.duration_h, UNSET))


def soc_start(battery: Battery) -> float:
    return _or(battery.soc_start, _or(battery.soc_min))


def _efficiency(battery: Battery, one_way: float | str | Source | None) -> float:
    return _or(one_way, math.sqrt(_or(battery.round_trip_efficiency, 1)))


BATTERY_KEYS: dict[str, tuple[str, Callable[[Battery], float]]] = {
    "power_mw": ("MW", lambda b: b.power_mw),
    "capacity_mwh": ("MWh", capacity_mwh),
    "duration_h": ("h", lambda b: capacity_mwh(b) / b.power_mw),
    "charge_mw": ("MW", lambda b: _or(b.charge_mw, b.power_mw)),
    "discharge_mw": ("MW", lambda b: _or(b.discharge_mw, b.power_mw)),
    "availability": ("1", lambda b: _or(b.availability)),
    "cycles_per_day": ("1", lambda b: _or(b.cycles_per_day, UNSET)),
    "cycles_per_year": ("1", lambda b: _or(b.cycles_per_year, UNSET)),
    "degradation_cost": ("money/MWh", lambda b: _or(b.degradation_cost)),
    "charge_efficiency": ("1", lambda b: _efficiency(b, b.charge_efficiency)),
    "discharge_efficiency": ("1", lambda b: _efficiency(b, b.discharge_efficiency)),
    "round_trip_efficiency": (
        "1",
        lambda b: _efficiency(b, b.charge_efficiency) * _efficiency(b, b.discharge_efficiency),
    ),
    "self_discharge_per_day": ("1", lambda b: b.self_discharge_per_day),
    "soc_min": ("1", lambda b: _or(b.soc_min)),
    "soc_max": ("1", lambda b: _or(b.soc_max)),
    "soc_start": ("1", soc_start),
    "soc_end": ("1", lambda b: UNSET if b.soc_end == "free" else _or(b.soc_end, soc_start(b))),
    "end_value": ("money/MWh", lambda b: b.end_value),
}
# Other inputs are worked out from these keys, so a spec's own definition of one could not take its place.
DERIVED_FROM = frozenset({"power_mw", "duration_h", "round_trip_efficiency", "self_discharge_per_day"})
RESERVE_KEYS: dict[str, tuple[str, Callable[[Reserve], float]]] = {
    "energy_h": ("h", lambda r: _or(r.energy_h)),
    "recovery_share": ("1", lambda r: _or(r.recovery_share)),
    "max_mw": ("MW", lambda r: _or(r.max_mw, UNSET)),
    "utilisation": ("1", lambda r: _or(r.utilisation)),
    "energy_price": ("money/MWh", lambda r: _or(r.energy_price)),
    "buyback_price": ("money/MWh", lambda r: _or(r.buyback_price, UNSET)),
}
MARKET_KEYS: dict[str, tuple[str, Callable[[Market], float]]] = {
    "fee": ("money/MWh", lambda m: _or(m.fee)),
    "needs": ("1", lambda m: _or(m.needs)),
}
ENERGY_KEYS: dict[str, tuple[str, Callable[[Site], float]]] = {
    "generation": ("MW", lambda s: _or(s.generation, 0)),
    "load": ("MW", lambda s: _or(s.load, 0)),
}
SITE_KEYS: dict[str, tuple[str, Callable[[Site], float]]] = {
    "import_limit_mw": ("MW", lambda s: _or(s.import_limit_mw, _or(s.grid_limit_mw, UNSET))),
    "export_limit_mw": ("MW", lambda s: _or(s.export_limit_mw, _or(s.grid_limit_mw, UNSET))),
}

INPUTS = (
    Input("buy", "MWh", "All that is contracted to buy.", ("battery", "market"), "time", decision=True),
    Input("sell", "MWh", "All that is contracted to sell.", ("battery", "market"), "time", decision=True),
    Input("price", "money/MWh", "The price that is planned on, or settled at.", ("market",), "time"),
    Input("fee", "money/MWh", "The market's fee.", ("market",)),
    Input("step_h", "h", "The length of a period.", grain="time"),
    Input("hour", None, "The local hour at the period's start, as a decimal.", grain="time"),
    Input("weekday", None, "The delivery day's weekday; Monday is 0.", grain="day"),
    Input("month", None, "The delivery day's month, from 1.", grain="month"),
    Input("year", None, "The delivery day's year.", grain="year"),
    Input("year_h", "h", "The length of that year.", grain="year"),
    Input("remaining", "1", "The share of the plan that follows the period: 0 in its last.", grain="time"),
    Input("retention", "1", "The share of the store that self-discharge leaves after a period.", ("battery",)),
    Input("wear_on_contracts", "1", '1 if `degradation_on` is "contracted", or else 0.', ("battery",)),
    *(Input(key, unit, "The battery's key.", ("battery",)) for key, (unit, _) in BATTERY_KEYS.items()),
)
_EACH_RESERVE = ("battery", "service")
OPPORTUNITY_COST = Input(
    "opportunity_cost", "money/MWh", "In an offer's limit: the price at which it breaks even.", ("service",), "time"
)
# What only the fills and delivery tell. In a plan these are zero.
SETTLED_RESERVE_INPUTS = (
    Input("bid_discount", "money/MWh", "In settlement: how far accepted offers lay below that.", _EACH_RESERVE, "time"),
    Input("unheld", "MW", "In settlement: the capacity that was sold, and could not be held.", _EACH_RESERVE, "time"),
    Input("given_up", "MW", "In settlement: the capacity that a `clawback` gave up.", _EACH_RESERVE, "time"),
)
RESERVE_INPUTS = (
    Input("reserve", "MW", "The capacity that is sold.", ("battery", "service"), "time", decision=True),
    Input("reserve_price", "money/MWh", "Its price per MW, as it is quoted.", ("service",), "time"),
    *SETTLED_RESERVE_INPUTS,
    OPPORTUNITY_COST,
    Input("quoted_hours", "1", "The hours that the price pays for: see `price_per`.", ("service",), "time"),
    Input("upward", "1", '1 if `direction` is "up" or "both", or else 0.', ("service",)),
    Input("downward", "1", '1 if `direction` is "down" or "both", or else 0.', ("service",)),
    *(Input(key, unit, "The reserve's key.", ("service",)) for key, (unit, _) in RESERVE_KEYS.items()),
)
ON_CALL_INPUTS = (Input("needs", None, "The market's key.", ("market",)),)
PAID_AS_BID_INPUTS = (
    Input("short_of_price", "money", "What accepted orders lose to the marginal price.", ("battery", "market"), "time"),
)
SITE_INPUTS = tuple(Input(key, unit, "The site's key.") for key, (unit, _) in SITE_KEYS.items())
SITE_ENERGY_INPUTS = (
    Input(SITE, "MWh", "What the site has sold, net, where that can no longer change.", grain="time", decision=True),
    Input(LOAD, "MWh", "The load that was counted in that.", grain="time", decision=True),
    Input("site_open", "1", "1 until the gate of the site's market closes for the period, and then 0.", grain="time"),
)
GENERATION_INPUTS, LOAD_INPUTS = ((Input(key, unit, "The site's key."),) for key, (unit, _) in ENERGY_KEYS.items())
LOT_INPUTS = (Input("lot_energy", "MWh", "The largest lot of any market, over one of its products."),)
DEPTH_INPUTS = (
    Input("depth_cost", "money/MWh", "The cost of energy that leaves the segment.", ("battery", "segment")),
    Input("segment_share", "1", "The segment's share of capacity.", ("battery", "segment")),
    Input("segment_floor", "1", "The share of capacity in shallower segments.", ("battery", "segment")),
)
IMBALANCE_INPUTS = (
    Input("imbalance_price", "money/MWh", "The imbalance price.", grain="time"),
    Input("is_present", "1", "1 in the period that delivery is in, where more may yet happen that day.", grain="time"),
    Input(
        "deviation_price",
        "money/MWh",
        "What a deviation is expected to cost: what `expect` names, or else the price in the site's market.",
        grain="time",
    ),
)
TIMING_INPUTS = (
    Input("usual_volume", "MWh", "What a `timing` stage aims to buy, net.", ("battery",), "time"),
    Input("usual_direction", "1", "The sign of the nearest such volume that is not zero.", ("battery",), "time"),
)


def labels(settings: Settings) -> dict[str, tuple[str, ...]]:
    """The members of each dimension that the settings define."""
    segments = max(len(battery.depth_cost) for battery in settings.batteries.values())
    return {
        "battery": tuple(settings.batteries),
        "market": tuple(settings.markets),
        "service": tuple(settings.reserves),
        "segment": tuple(str(n + 1) for n in range(segments)),
    }


def lots(settings: Settings) -> dict[str, float]:
    """In MW, by market on whose whole lots a plan must end."""
    return {name: m.lot_mw for name, m in settings.markets.items() if m.lot_mw and not m.is_on_call}


def site_market(settings: Settings) -> str | None:
    """Where the site's own energy is contracted, if it has any."""
    if not settings.site or (settings.site.generation is None and settings.site.load is None):
        return None
    return settings.site.market if settings.site.market in settings.markets else next(iter(settings.markets))
