"""A day's orders and its final schedule, as tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Groups, Ints
from arb.arrays.contracts import actual_values
from arb.clock.outcome import Outcome, Trades, trades_of
from arb.dsl.times import DAY, date_of
from arb.explain.layout import table_lines
from arb.explain.subject import Step, Subject
from arb.journal.entries import CLAWBACK, Orders, Taken
from arb.report.text import number
from arb.view.frames import products_of
from arb.view.view import View

_NOISE = 1e-7  # relative to a battery's size
Row = tuple[int, list[str]]  # with its element, to sort by


@dataclass(frozen=True)
class DayTables:
    subject: Subject

    @cached_property
    def _elements(self) -> Ints:
        return np.flatnonzero(self.subject.in_day)

    @cached_property
    def decimals(self) -> int:
        return int(np.clip(4 - np.ceil(np.log10(self.subject.prepared.frame.scale.min())), 2, 10))

    def _clock(self, instant: int) -> str:
        """On a day of a clock change, with the offset from UTC."""
        calendar, times = (
            self.subject.prepared.sources.data.timeline.calendar,
            self.subject.prepared.frame.axis.time[self._elements],
        )
        iso = str(calendar.iso(np.array([instant]))[0])
        return iso[11:16] + (iso[19:22] if len(set(calendar.local(times) - times)) > 1 else "")

    def span(self, first: int, last: int) -> str:
        """With the date on which it starts, if that is not the delivery day's."""
        axis, calendar = self.subject.prepared.frame.axis, self.subject.prepared.sources.data.timeline.calendar
        day = int(calendar.local(axis.time[first])[0]) // DAY
        date = "" if day == axis.day[first] else f"{date_of(day)} "
        return f"{date}{self._clock(axis.time[first])}–{self._clock(axis.time[last] + axis.step)}"

    def spans(self, chosen: Flags) -> list[str]:
        """The day's unbroken runs of the chosen elements."""
        elements = self._elements[chosen[self._elements]]
        if len(elements) == len(self._elements):
            return ["all day"]
        runs = Groups.where_changes(elements - np.arange(len(elements)))
        return [self.span(elements[a], elements[b]) for a, b in zip(runs.first, runs.last[: len(runs)], strict=True)]

    def _products(self, volumes: Floats, product: Ints, summed: bool) -> Iterator[tuple[int, str, str, str]]:
        """For each product with a volume: its first element, its span, the battery and the volume."""
        frame = self.subject.prepared.frame
        batteries = frame.labels["battery"]
        for first in np.unique(product[self._elements]).tolist():
            members = self._elements[product[self._elements] == first]
            totals = volumes[members].sum(axis=0) if summed else volumes[members[0]]
            for battery in np.flatnonzero(totals > _NOISE * frame.scale):
                name = batteries[battery] if batteries[1:] else ""
                yield members[0], self.span(members[0], members[-1]), name, number(totals[battery], self.decimals)

    def orders(self, step: Step) -> list[str]:
        if step.view.stage.books:
            return self._taken(step)
        rows = sorted([*self._new(step), *self._clawed_back(step)], key=lambda row: row[0])
        left = [(header, "l") for header in ("product", "battery", "market", "side")]
        right = [(header, "r") for header in ("MWh", "MW", "forecast", "limit", "price")]
        return table_lines([*left, *right, ("cleared", "l"), ("decided", "l")], [cells for _, cells in rows]) or [
            "None."
        ]

    def _taken(self, step: Step) -> list[str]:
        """Each resting order that a stage took from a book, in the order of its decisions."""
        data, axis, rows = step.view.sources.data, step.view.frame.axis, list[Row]()
        for fills in (each.fills for each in self._trades(step)):
            assert isinstance(fills, Taken)
            _, market, side, length, _ = fills.ticket
            periods = data.books[market].lengths[length] // axis.step
            for row in range(0, len(fills.elements), periods):
                first, volume = int(fills.elements[row]), fills.volume[row].sum() * periods
                if self.subject.in_day[first]:
                    prices = (fills.price[row], fills.best_bid[row], fills.best_offer[row])
                    cells = [data.timeline.calendar.text(fills.decided[row]), self.span(first, first + periods - 1)]
                    cells += [market, side, number(volume, self.decimals) if volume else "lapsed"]
                    rows.append((fills.decided[row], [*cells, *("" if np.isnan(p) else number(p) for p in prices)]))
        left = [(header, "l") for header in ("decided", "product", "market", "side")]
        right = [(header, "r") for header in ("MWh", "price", "best bid", "best offer")]
        return table_lines([*left, *right], [cells for _, cells in sorted(rows, key=lambda row: row[0])]) or ["None."]

    def _trades(self, step: Step) -> list[Trades]:
        trades = trades_of(self.subject.clock, self.subject.trace.journal)
        return [each for each in trades if each.ticket.stage == step.index and not each.ticket.of_site]

    def _products_of(self, orders: Orders, view: View) -> Iterator[tuple[int, int, str, str, str]]:
        """As `_products`, after the row of the orders at which each begins."""
        frame, market = view.frame, orders.ticket.market
        volumes, rows = np.zeros((len(frame.axis), len(frame.scale))), np.zeros(len(frame.axis), dtype=np.int64)
        volumes[orders.elements], rows[orders.elements] = np.abs(orders.volume), np.arange(len(orders.elements))
        product = products_of(view.sources.data, frame.axis, market)
        for at, span, battery, volume in self._products(volumes, product, market in frame.labels["market"]):
            yield rows[at], at, span, battery, volume

    def _new(self, step: Step) -> Iterator[Row]:
        frame, stage, calendar = step.view.frame, step.view.stage, step.view.sources.data.timeline.calendar
        forecasts = self.subject.trace.workings[step.index].forecasts
        for trades in (each for each in self._trades(step) if each.ticket.step != CLAWBACK):
            orders, market = trades.orders, trades.ticket.market
            price, is_energy = actual_values(frame, market), market in frame.labels["market"]
            forecast = forecasts.get((market, stage.table.prices.get(market, "")))
            may_not_fill = market in stage.awaits_price or stage.on_call
            for row, at, span, battery, volume in self._products_of(orders, step.view):
                limit = "any" if np.isnan(orders.limit[row]) else number(orders.limit[row])
                cleared = "yes" if trades.fills.volume[row].any() else "no"
                yield at, [
                    span, battery, market, trades.ticket.side, volume * is_energy, volume * (not is_energy),
                    "" if forecast is None else number(forecast[at]), limit * may_not_fill, number(price[at]),
                    cleared * may_not_fill, calendar.text(orders.at[row]) if stage.table.every else "",
                ]  # fmt: skip

    def _clawed_back(self, step: Step) -> Iterator[Row]:
        for trades in (each for each in self._trades(step) if each.ticket.step == CLAWBACK):
            market, side = trades.ticket.market, f"claw back {trades.ticket.side}"
            for row, at, span, battery, volume in self._products_of(trades.orders, step.view):
                volumes = [volume, ""] if market in step.view.frame.labels["market"] else ["", volume]
                yield at, [span, battery, market, side, *volumes, "", "", number(trades.fills.price[row]), "", ""]

    def schedule(self, outcome: Outcome) -> list[str]:
        """The periods in which something is contracted or moves."""
        frame, contracts = self.subject.prepared.frame, outcome.contracts
        in_day, batteries = self.subject.in_day[frame.axis.committed], frame.labels["battery"]
        series = {
            name: (frame.one(contracts["buy"], name) - frame.one(contracts["sell"], name))[in_day]
            for name in frame.labels["market"]
        }
        series |= {f"{name} (MW)": frame.one(contracts["reserve"], name)[in_day] for name in frame.labels["service"]}
        columns = [*series.items(), *self._outputs(outcome, in_day, "imbalance", "net")]
        active = np.any([np.abs(values) > _NOISE * frame.scale for _, values in columns], axis=0)
        columns = [(name, values) for name, values in columns if values.any()] + self._outputs(outcome, in_day, "soc")
        rows = [
            [
                self.span(self._elements[period], self._elements[period]),
                batteries[battery] if batteries[1:] else "",
                *(number(values[period, battery], self.decimals) for _, values in columns),
            ]
            for period, battery in np.argwhere(active)
        ]
        return table_lines([("period", "l"), ("battery", "l"), *((name, "r") for name, _ in columns)], rows) or [
            "Idle."
        ]

    @staticmethod
    def _outputs(outcome: Outcome, in_day: Flags, *names: str) -> list[tuple[str, Floats]]:
        return [(name, outcome.outputs[name].amounts[in_day, :-1]) for name in names if name in outcome.outputs]
