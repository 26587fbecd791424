"""A stage that bids from a value function: the battery that it reads from the rules, and a day's curves."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from arb.clock.outcome import Outcome
from arb.dsl.times import HOUR
from arb.explain.layout import section, table_lines
from arb.explain.subject import Subject
from arb.explain.trades import DayTables
from arb.policies.value.bidder import PLAIN_WEIGHT, WORTH, first_stretch
from arb.policies.value.guard import typical
from arb.policies.value.prices import Prices
from arb.report.text import number
from arb.view.frames import products_of
from arb.view.view import View


def how_it_values(view: View) -> Iterator[str]:
    prices, label = Prices(view.sources, view.stage), view.sources.data.origins
    settings = prices.settings
    if not prices.forecast:
        own = "its own median of the last 14 days"
        yield f"Expects {label[prices.market].label} around {label[prices.around].label if prices.around else own}."
    yield (
        f"Learns how the price strays from that on the last {settings.days} days as they were published, "
        f"and anew every {settings.refit_days}."
    )
    yield f"Bids what stored energy is worth, as a curve of up to {prices.form.points} steps."
    if settings.guard_days:
        yield f"Leans to the plain plan if that would have earned more over the last {settings.guard_days} days."


def battery_as_read(view: View) -> str:
    """In a typical product of the first plan."""
    stretch, hours = first_stretch(view, Prices(view.sources, view.stage)), view.frame.axis.step / HOUR
    periods, rows = int(np.median(np.bincount(stretch.products.of))), []
    for name, physics in zip(view.frame.labels["battery"], stretch.physics, strict=True):
        own = typical(physics)
        ways = {
            "charge": (own.most / hours, own.gain_in / periods, (own.cost_in + own.buy_fee) / periods),
            "discharge": (-own.least / hours, periods / own.gain_out, (own.cost_out + own.sell_fee) / periods),
        }
        level = f"{number(own.empty)} to {number(own.full)}"
        rows += [
            [name, way, number(mw), f"{share:.1%}", number(cost), level] for way, (mw, share, cost) in ways.items()
        ]
    columns = [
        ("battery", "l"),
        ("way", "l"),
        *((each, "r") for each in ("MW", "efficiency", "cost per MWh", "level (MWh)")),
    ]
    budgets = [limit.name for limit in stretch.rules.limits if limit.spans is not None]
    notes = [f"Kept by a price on throughput: {', '.join(budgets)}."] * bool(budgets)
    return section(
        "The battery, as the value function reads it from these rules", [*table_lines(columns, rows), *notes]
    )


def curves_of_day(subject: Subject, tables: DayTables, view: View, outcome: Outcome) -> Iterator[str]:
    frame, (market,) = view.frame, view.stage.table.trade
    axis, batteries, outputs = frame.axis, frame.labels["battery"], subject.trace.workings[view.index].outputs()
    if WORTH not in outputs:
        return
    steps: dict[tuple[int, int, str], list[str]] = defaultdict(list)
    for orders in (
        each.orders for each in outcome.trades if each.ticket.stage == view.index and not each.ticket.of_site
    ):
        for row, battery in np.argwhere(orders.volume * subject.in_day[orders.elements, None]):
            limit = "any" if np.isnan(orders.limit[row]) else number(orders.limit[row])
            power = number(orders.volume[row, battery] * HOUR / axis.step, tables.decimals - 1)
            steps[orders.elements[row], battery, orders.ticket.side].append(f"{power} at {limit}")
    product, worth = products_of(view.sources.data, axis, market), outputs[WORTH].by("time", "battery")
    bought, sold = (frame.one(outcome.contracts[side], market) for side in ("buy", "sell"))
    prices, rows = view.sources.data.feeds[market].value[axis.position], []
    for first in np.unique(product[subject.in_day]).tolist():
        span, period = (
            tables.span(first, int(product.searchsorted(first, "right")) - 1),
            axis.delivered.searchsorted(first),
        )
        for battery, name in enumerate(batteries):
            cleared = number((bought - sold)[period, battery] * HOUR / axis.step, tables.decimals - 1)
            curve = (", ".join(steps[first, battery, side]) for side in ("buy", "sell"))
            rows.append(
                [
                    span,
                    name * bool(batteries[1:]),
                    number(worth[first, battery]),
                    *curve,
                    number(prices[first]),
                    cleared,
                ]
            )
    columns = [
        ("product", "l"),
        ("battery", "l"),
        ("worth", "r"),
        ("bids", "l"),
        ("offers", "l"),
        ("price", "r"),
        ("cleared", "r"),
    ]
    weight = outputs[PLAIN_WEIGHT].by("time", "battery")[subject.in_day].max()
    note = f"Worth is that of one more MWh in store. The plain plan had a weight of {weight:.0%} on this day."
    yield section(
        "Curves (MW at each limit price; cleared is positive for buying)", [*table_lines(columns, rows), "", note]
    )
