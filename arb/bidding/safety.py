"""The last look at orders before anyone sees them: none is too large, too small, or against a rule unawares."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.field import BY_PERIOD, Frame
from arb.arrays.places import describe_cell
from arb.bidding.products import Order, volume_of_a_megawatt
from arb.dsl.inputs import KEEP_ENERGY, KEEP_RESERVES, SITE_ACCOUNT, Side
from arb.dsl.schema import Settings
from arb.dsl.strategies import Strategy
from arb.dsl.times import HOUR
from arb.errors import Caveat, SolveError
from arb.feeds.calendar import Calendar
from arb.journal.entries import CLAWBACK, Concession, Entry, Orders
from arb.journal.journal import Journal
from arb.view.sources import Sources

FAR_BEYOND = 5  # times a plant's power: a position that only a slip of the unit explains
LEVEL_NOISE = 0.02  # of capacity: how far a meter may read beyond empty or full
_DUST_MW, _DUST_SHARE = 1e-3, 1e-3
_ROUNDING = 1.0001


def rated_power(account: str, settings: Settings) -> float:
    """Of a battery, or of the site's connection if the spec limits that both ways."""
    if account != SITE_ACCOUNT or account in settings.batteries:
        return settings.batteries[account].power_mw
    site = settings.site
    limits = [site.grid_limit_mw or site.import_limit_mw, site.grid_limit_mw or site.export_limit_mw] if site else []
    return max((limit if isinstance(limit, int | float) else math.inf for limit in limits), default=math.inf)


def is_dust(order: Order, settings: Settings) -> bool:
    """Less than a kilowatt, and than a thousandth of the battery's power. Rounding leaves such volumes."""
    own = settings.batteries.get(order.battery)
    power = own.power_mw if own else min(battery.power_mw for battery in settings.batteries.values())
    return abs(order.mw) * _ROUNDING < min(_DUST_MW, _DUST_SHARE * power)


def given_up(orders: Iterable[Order], settings: Settings, calendar: Calendar) -> Iterator[Caveat]:
    """A clawback is not placed like an order, but the plan rests on it."""
    for order in (order for order in orders if order.step == CLAWBACK and not is_dust(order, settings)):
        span = f"from {calendar.text(order.start)} to {calendar.text(order.end)}"
        message = f"'{order.battery}' gives up {-order.mw:g} MW of its {order.side} in '{order.market}' {span}"
        yield Caveat("clawback", f"{message}; that is no order, and is taken as done", subject=order.market)


def require_explained(orders: Sequence[Orders], journal: Journal, sources: Sources, strategy: Strategy) -> None:
    """An order may turn a battery from full power to its reverse, or close a position and then use full power."""
    frame, settings = journal.frame, sources.spec.settings
    own = [each for each in orders if not each.ticket.of_site]
    bought, sold = (journal.latest.contracts[side].summed_by("time", "battery") for side in ("buy", "sell"))
    open_position = bought - sold
    totals: dict[tuple[str, Side], Floats] = defaultdict(lambda: np.zeros_like(open_position))
    for each in own:
        market, side = each.ticket.market, each.ticket.side
        totals[market, side][each.elements] += each.volume / volume_of_a_megawatt(frame, market)
        if market in settings.markets:  # the journal counts on these orders already
            open_position[each.elements] -= sources.venues[market].expected_fill(each) * (1 if side == "buy" else -1)
    rated = np.array([battery.power_mw for battery in settings.batteries.values()])
    for (market, side), power in totals.items():
        to_close = open_position * HOUR / frame.axis.step * (-1 if side == "buy" else 1)
        most = rated + np.maximum(rated, to_close)
        for element, battery in np.argwhere(power > most * _ROUNDING)[:1]:
            message = (
                f"'{strategy.name}' would {side} {power[element, battery]:,g} MW in '{market}' "
                f"{describe_cell(frame, BY_PERIOD, element)}, but '{frame.labels['battery'][battery]}' "
                f"and its open positions explain at most {most[element, battery]:,g} MW"
            )
            fix = 'cap it, like constraints.gross_volume = "sum(buy + sell, over=market) <= 2 * e_max"'
            raise SolveError(strategy.place.fault(message, fix))


def broken_rules(schedule: Iterable[Entry], frame: Frame, strategy: Strategy) -> Iterator[Caveat]:
    """Where the plans behind some orders had to give way."""
    failures = {
        KEEP_ENERGY: "some contracted energy can be neither delivered nor traded back",
        KEEP_RESERVES: "some reserve that is sold cannot be held",
    }
    first: dict[str, int] = {}
    for concession in (entry for entry in schedule if isinstance(entry, Concession)):
        for rule, where in concession.broken.items():
            first.setdefault(rule, int(concession.elements[where.argmax()]))
    for rule, element in first.items():
        problem = failures.get(rule, f"the rule '{rule}' cannot be kept")
        message = f"{problem}, first {describe_cell(frame, BY_PERIOD, element)}; these orders come as near as they can"
        yield Caveat("rule_broken", message, strategy.name, rule)
