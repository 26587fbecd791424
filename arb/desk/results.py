"""What has come of a desk's orders: as reported, as entered on paper, or as assumed until either is known."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Groups, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame
from arb.bidding.products import Order, volume_of_a_megawatt
from arb.desk.records import Booked, Decided, Fill
from arb.desk.session import Periods, Session
from arb.dsl.inputs import SITE, SITE_ACCOUNT
from arb.errors import Caveat
from arb.feeds.feed import NEVER
from arb.journal.entries import CLAWBACK, REPORTED, Fills, Nomination, Orders, Submitted, Taken, Ticket, rows_of
from arb.journal.journal import Journal
from arb.venues.continuous import match_together


@dataclass(frozen=True)
class Lot:
    """The orders of one decision that share a ticket."""

    decided: Decided
    booked: Sequence[Booked]
    cells: Sequence[tuple[Ints, int]]  # each order's rows and column in the arrays
    submitted: Submitted
    published: Fills  # as a backtest would clear them; never known where the files lack the price
    taken: Taken | None = None  # the same in a book, by resting order. It changes no contract

    @property
    def ticket(self) -> Ticket:
        return self.published.ticket


def _by_period(taken: Taken, submitted: Submitted) -> Fills:
    """With one row for each of the orders' own, at the mean price."""
    rows, volume = submitted.elements.searchsorted(taken.elements), np.zeros_like(submitted.counted)
    np.add.at(volume, rows, taken.volume)
    paid, total = np.bincount(rows, taken.volume.sum(axis=1) * taken.price), volume.sum(axis=1)
    price = np.divide(paid, total, out=np.full(len(total), np.nan), where=total > 0)
    return Fills(
        submitted.elements, np.full(len(total), taken.at.max()), taken.ticket, volume, price, submitted.counted
    )


@dataclass(frozen=True)
class Results:
    """Of the days from `since` to the frame's end."""

    session: Session
    frame: Frame
    since: int
    only_open: bool = False  # leave out the decisions that have all their results, as far as no book needs them

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.frame)

    @cached_property
    def decisions(self) -> list[Decided]:
        return self.session.store.decisions(self.session.window_of(self.since), int(self.frame.axis.day[-1]))

    @cached_property
    def _recorded(self) -> list[Fill]:
        return self.session.store.fills(self.session.start_of(self.since), self.periods.end)

    @cached_property
    def reported(self) -> list[Fill]:
        return [fill for fill in self._recorded if not fill.on_paper and self._is_known(fill)]

    @cached_property
    def _fills_of(self) -> dict[str, list[Fill]]:
        by_order = defaultdict(list)
        for fill in self._recorded:
            for name in fill.orders:
                by_order[name].append(fill)
        return dict(by_order)

    def _is_known(self, trade: Order | Fill) -> bool:
        settings = self.session.settings
        has_account = trade.battery in settings.batteries or "site_open" in self.frame.values
        return trade.market in settings.traded and trade.battery in (*settings.batteries, SITE_ACCOUNT) and has_account

    def warnings(self) -> Iterator[Caveat]:
        trades: list[Order | Fill] = [each.order for decided in self.decisions for each in decided.orders]
        trades += self._recorded
        for battery, market in dict.fromkeys((t.battery, t.market) for t in trades if not self._is_known(t)):
            message = f"the journal has trades of '{battery}' in '{market}', which the spec lacks; they are left out"
            yield Caveat("unknown_trades", message, subject=market)

    @cached_property
    def lots(self) -> list[Lot]:
        actual, market, lots = Evaluator(self.session.strategy.scope, self.frame), Journal(self.frame), list[Lot]()
        skips = self.only_open and not self.session.strategy.books
        for decided in (each for each in self.decisions if not skips or not all(map(self.has_result, each.orders))):
            by_ticket = defaultdict(list)
            for booked in decided.orders:
                order = booked.order
                if self._is_known(order) and len(self.periods.between(order.start, order.end)):
                    of_site = order.battery not in self.frame.labels["battery"]
                    by_ticket[Ticket(decided.stage, order.market, order.side, order.step, of_site)].append(booked)
            lots += self._cleared([self._lot(decided, *each) for each in by_ticket.items()], actual, market)
        return lots

    def _lot(self, decided: Decided, ticket: Ticket, booked: Sequence[Booked]) -> Lot:
        spans = [self.periods.between(each.order.start, each.order.end) for each in booked]
        elements = np.unique(np.concatenate(spans))
        cells = [(elements.searchsorted(span), self._column(b.order)) for span, b in zip(spans, booked, strict=True)]
        volume = np.zeros((len(elements), 1 if ticket.of_site else len(self.frame.scale)))
        limit, at = np.full(len(elements), np.nan), np.full(len(elements), decided.due)
        for each, (rows, column) in zip(booked, cells, strict=True):
            volume[rows, column] = each.order.mw * volume_of_a_megawatt(self.frame, ticket.market)
            limit[rows] = np.nan if each.order.limit is None else each.order.limit
        orders = Orders(elements, at, ticket, volume, limit, booked[0].order.of_curve)
        counted = self.session.sources.venues[ticket.market].expected_fill(orders)
        unknown = Fills(elements, np.full_like(at, NEVER), ticket, counted, np.full(len(elements), np.nan), counted)
        return Lot(decided, booked, cells, Submitted(elements, at, orders, counted), unknown)

    def _cleared(self, lots: Sequence[Lot], actual: Evaluator, market: Journal) -> Iterator[Lot]:
        """One decision's. `market` keeps what earlier ones took from a book."""
        sources, position = self.session.sources, self.frame.axis.position
        in_book = [lot for lot in lots if lot.ticket.market in sources.data.books]
        matched = match_together([lot.submitted.orders for lot in in_book], sources.venues, actual, market.latest)
        market.append(*matched)
        for lot, taken in zip(in_book, (each for each in matched if isinstance(each, Taken)), strict=True):
            yield replace(lot, published=_by_period(taken, lot.submitted), taken=replace(taken, counted=taken.volume))
        for lot in (lot for lot in lots if lot.ticket.market not in sources.data.books):
            fills = sources.venues[lot.ticket.market].match(lot.submitted, actual, market.latest)
            has_price = ~np.isnan(sources.data.feeds[lot.ticket.market].value[position[fills.elements]])
            at, volume = np.where(has_price, fills.at, NEVER), np.where(has_price[:, None], fills.volume, fills.counted)
            yield replace(lot, published=replace(fills, at=at, volume=volume))

    def _column(self, trade: Order | Fill) -> int:
        batteries = self.frame.labels["battery"]
        return batteries.index(trade.battery) if trade.battery in batteries else 0

    @cached_property
    def _answered(self) -> set[str]:
        """The orders whose volume is now what the reported fills say.

        A file lists only trades. So once it has any for a decision's market, the other orders there did not clear.
        """
        data, answered = self.session.sources.data, set[str]()
        for decided in self.decisions:
            fills = [fill for each in decided.orders for fill in self._fills_of.get(each.id, ()) if not fill.on_paper]
            for each in decided.orders if fills else ():
                order = each.order
                siblings = [fill for fill in fills if (fill.market, fill.battery) == (order.market, order.battery)]
                if not siblings or order.step == CLAWBACK or not self._is_known(order):
                    continue
                has_closed = (
                    data.deadlines(order.market, data.timeline.time.searchsorted([order.start]))[0] <= self.session.now
                )
                if has_closed or any(fill.start < order.end and order.start < fill.end for fill in siblings):
                    answered.add(each.id)
        return answered

    def has_result(self, booked: Booked) -> bool:
        return booked.id in self._answered or booked.id in self._fills_of

    def awaiting(self) -> list[Booked]:
        return [each for lot in self.lots for each in lot.booked if each.placed and not self.has_result(each)]

    def overdue(self) -> list[Booked]:
        """Those of them whose result should be known by now."""
        return [
            each
            for lot in self.lots
            for each, (rows, _) in zip(lot.booked, lot.cells, strict=True)
            if each.placed and not self.has_result(each) and lot.published.at[rows].max() <= self.session.now
        ]

    def unfilled(self) -> list[Booked]:
        """Those that no reported fill names, though their decision has some."""
        booked = (each for lot in self.lots for each in lot.booked if each.placed)
        return [each for each in booked if each.id in self._answered and each.id not in self._fills_of]

    def on_paper(self) -> Iterator[Fill]:
        """The results that a backtest would know by now, and that are not entered yet."""
        axis = self.frame.axis
        for lot in self.lots:
            fills = lot.published
            for each, (rows, column) in zip(lot.booked, lot.cells, strict=True):
                if self.has_result(each) or fills.at[rows].max() > self.session.now:
                    continue
                order, price = each.order, fills.price[rows]
                power = fills.volume[rows, column] / volume_of_a_megawatt(self.frame, order.market)
                runs = Groups.where_changes(fills.at[rows], power, np.nan_to_num(price))
                for first, last in zip(runs.first, runs.last, strict=True):
                    start, last_start = axis.time[fills.elements[rows[[first, last]]]].tolist()
                    product = start, last_start + axis.step, order.battery, order.market, order.side
                    paid = None if np.isnan(price[first]) else float(price[first])
                    known_at = int(fills.at[rows[first]])
                    yield Fill(*product, float(power[first]), paid, known_at, on_paper=True, orders=(each.id,))

    def settled(self, lot: Lot) -> Fills:
        """A lot's own fills. They are zero where the `reported` ones count in their place.

        An order without a result clears as published. One whose result cannot be foreseen stays as plans count on it.
        """
        published, counted = lot.published, lot.submitted.counted
        volume = np.array(
            published.volume if self.session.sources.venues[lot.ticket.market].is_foreseeable else counted
        )
        at, price = published.at.copy(), published.price.copy()
        for each, (rows, column) in zip(lot.booked, lot.cells, strict=True):
            on_paper = [fill for fill in self._fills_of.get(each.id, ()) if fill.on_paper]
            for fill in on_paper:
                own = published.elements.searchsorted(self.periods.between(fill.start, fill.end))
                volume[own, column] = fill.mw * volume_of_a_megawatt(self.frame, fill.market)
                at[own], price[own] = fill.known_at, np.nan if fill.price is None else fill.price
            if not on_paper and (each.id in self._answered or self.is_dropped(each)):
                volume[rows, column], at[rows] = 0, np.minimum(at[rows], self.session.now)
        return replace(published, ticket=published.ticket._replace(stage=REPORTED), at=at, volume=volume, price=price)

    @cached_property
    def _is_live(self) -> bool:
        return self.session.store.is_live()

    def is_dropped(self, booked: Booked) -> bool:
        """Dust is never sent, so it fills only on paper."""
        return self._is_live and not booked.placed and booked.order.step != CLAWBACK and not self.has_result(booked)

    def as_entry(self, fill: Fill, price: Floats | float = np.nan) -> Fills:
        elements, of_site = self.periods.between(fill.start, fill.end), fill.battery not in self.frame.labels["battery"]
        volume = np.zeros((len(elements), 1 if of_site else len(self.frame.scale)))
        volume[:, self._column(fill)] = fill.mw * volume_of_a_megawatt(self.frame, fill.market)
        ticket, at = Ticket(REPORTED, fill.market, fill.side, of_site=of_site), np.full(len(elements), fill.known_at)
        return Fills(elements, at, ticket, volume, np.full(len(elements), price), np.zeros_like(volume))

    def site_contract(self, fills: Sequence[Fills]) -> Nomination | None:
        """Where the site has reported trades or results, these fills take the place of its nominations."""
        axis = self.frame.axis
        sold, is_reported = np.zeros(len(axis)), np.zeros(len(axis), dtype=bool)
        for each in (each for each in fills if each.ticket.of_site):
            sold[each.elements] += each.volume[:, 0] * (1 if each.ticket.side == "sell" else -1)
        orders = [each.order for lot in self.lots for each in lot.booked if each.id in self._answered]
        trades: list[Order | Fill] = [*self.reported, *orders]
        for trade in (each for each in trades if each.battery not in self.frame.labels["battery"]):
            is_reported[self.periods.between(trade.start, trade.end)] = True
        whole = Nomination(np.arange(len(axis)), axis.time, REPORTED, {SITE: Field.of(sold, grain="time")})
        return rows_of(whole, is_reported)
