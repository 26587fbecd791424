"""Sets a file of fills against a journal: which rows are new, which correct others, and to which orders they belong."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from arb.bidding.decision import DAYS_BACK
from arb.bidding.trade_files import TradeFile
from arb.desk.records import Booked, Fill
from arb.desk.session import Session
from arb.dsl.times import date_of, moment
from arb.errors import Caveat

_OUR_ID = re.compile(r"arb-\d+-\d+")
_ROUNDING_MW = 0.051  # exchanges trade tenths of a MW
_FURTHEST_DAYS = 400


@dataclass
class Matching:
    """A row without an id that differs from one in the journal is a further trade, or else a correction.

    It corrects where the user says so, where the file repeats other rows, or where its order has no room for both.
    """

    session: Session
    file: TradeFile
    corrects: bool
    added: list[Fill] = field(default_factory=list)
    replaced: list[Fill] = field(default_factory=list)
    repeated: int = 0
    _notes: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # the rows, by what is said of them
    _orders: list[Booked] = field(default_factory=list)  # of the file's days
    _room: dict[str, float] = field(default_factory=dict)  # MW, by order

    def run(self) -> "Matching":
        file, session = self.file, self.session
        if not len(file.rows):
            return self
        first, last = int(file.day.min()), int(file.day.max())
        decisions = session.store.decisions(session.window_of(first), last)
        self._orders = [each for decided in decisions for each in decided.orders if each.placed]
        self._room = {each.id: each.order.mw for each in self._orders}
        recorded = session.store.fills(session.start_of(first), max(session.start_of(last + 1), int(file.end.max())))
        reported = [fill for fill in recorded if not fill.on_paper]
        fills, unrepeated, new = list(self._fills()), list(reported), {}
        for row, fill in enumerate(fills):
            if twin := next((old for old in unrepeated if _is_same(old, fill)), None):
                unrepeated.remove(twin)
                self.repeated += 1
            else:
                new[row] = fill
        for row, fill in new.items():
            self._replace(row, fill, [old for old in unrepeated if old not in self.replaced], [*new.values()], reported)
        if self.corrects:
            products = {_product(fill) for fill in fills}
            self.replaced += [old for old in unrepeated if _product(old) in products and old not in self.replaced]
        for old in (old for old in reported if old not in self.replaced):
            self._use(old, [each for each in self._orders if each.id in old.orders])
        self.added = [self._assigned(row, fill) for row, fill in new.items()]
        answered = {name for fill in self.added for name in fill.orders}
        self.replaced += [fill for fill in recorded if fill.on_paper and answered.intersection(fill.orders)]
        return self

    def warnings(self) -> Iterator[Caveat]:
        column = self.file.rows.columns["start"]
        for note, rows in self._notes.items():
            kind, _, text = note.partition(": ")
            more = f", and so it is with {len(rows) - 1} more" if rows[1:] else ""
            yield Caveat(kind, f"{column.grid.place(column.lines[rows[0]])}: {text}{more}")

    def _fills(self) -> Iterator[Fill]:
        file, session = self.file, self.session
        prices, decided = file.prices(session.settings), session.store.decided_days()
        trades = file.rows.texts("id") if "id" in file.rows.columns else [""] * len(prices)
        for row, trade in enumerate(trades):
            if decided and not decided[0] - DAYS_BACK <= file.day[row] <= decided[1] + _FURTHEST_DAYS:
                days = f"{date_of(decided[0])} to {date_of(decided[1])}"
                raise file.rows.columns["start"].error(row, f"is far from the desk's days, {days}", "check the date")
            file.require_product(row, session.sources.data, "list whole products, and check the time zone")
            product = int(file.start[row]), int(file.end[row]), file.accounts[row], file.markets[row], file.sides[row]
            price = None if math.isnan(prices[row]) else float(prices[row])
            yield Fill(*product, float(file.power[row]), price, session.now, trade=trade or None)

    def _replace(
        self, row: int, fill: Fill, old: Sequence[Fill], new: Sequence[Fill], reported: Sequence[Fill]
    ) -> None:
        alike = [each for each in old if _product(each) == _product(fill) and _may_be_one(each, fill)]
        if _has_own_id(fill):
            same_trade = [each for each in old if each.trade == fill.trade and (self.corrects or each in alike)]
            alike = same_trade if same_trade else [each for each in alike if self.corrects]
        elif alike and not self.corrects and not self.repeated:
            orders = self._orders_for(fill)
            total = sum(each.mw for each in (*reported, *new) if _product(each) == _product(fill))
            has_room = total <= sum(each.order.mw for each in orders) + _ROUNDING_MW
            is_auction = moment(self.session.settings.traded[fill.market].gate).on_the_clock
            if not orders or (has_room and not is_auction and fill.mw > 0):
                self._notes["further_fill: this adds to an earlier fill; if it replaces that, give --correct"].append(
                    row
                )
                return
        if alike:
            self._notes["correction: this corrects an earlier fill, which is withdrawn"].append(row)
            self.replaced += alike

    def _orders_for(self, fill: Fill) -> list[Booked]:
        return [
            each
            for each in self._orders
            if (each.order.battery, each.order.market, each.order.side) == (fill.battery, fill.market, fill.side)
            and each.order.start < fill.end
            and fill.start < each.order.end
        ]

    def _assigned(self, row: int, fill: Fill) -> Fill:
        orders = self._orders_for(fill)
        if fill.trade and not _has_own_id(fill):
            orders = [each for each in orders if each.id == fill.trade]
            if not orders:
                fix = "check its market, side and time; or leave the id out, for a manual trade"
                raise self.file.rows.columns["id"].error(row, "is not an order for this product", fix)
        used, excess = self._use(fill, orders)
        if not used and fill.mw > 0:
            self._notes["manual_trade: this matches no order, and is entered as a manual trade"].append(row)
        elif excess > _ROUNDING_MW:
            self._notes["overfilled: this is more than was ordered, and is entered all the same"].append(row)
        return replace(fill, orders=tuple(used))

    def _use(self, fill: Fill, orders: Sequence[Booked]) -> tuple[list[str], float]:
        """The orders that a fill takes its volume from, and the MW that they lack. One of its very size comes first."""
        used, excess, by_product = [], 0.0, defaultdict(list)
        for each in orders:
            by_product[each.order.start, each.order.end].append(each.id)
        exact = (fill.start, fill.end)
        for names in [by_product[exact]] if exact in by_product else by_product.values():
            left = fill.mw
            with_room = [name for name in names if self._room[name] > 0]
            for name in sorted(with_room, key=lambda name: abs(self._room[name] - fill.mw) > _ROUNDING_MW):
                taken = min(left, self._room[name])
                self._room[name], left = self._room[name] - taken, left - taken
                used.append(name)
                if left <= _ROUNDING_MW:
                    break
            excess = max(excess, left)
        return used, excess


def _product(fill: Fill) -> tuple[object, ...]:
    return fill.battery, fill.market, fill.side, fill.start, fill.end


def _has_own_id(fill: Fill) -> bool:
    """That of the exchange's trade, and not of our order, which may have several fills."""
    return fill.trade is not None and not _OUR_ID.fullmatch(fill.trade)


def _may_be_one(old: Fill, new: Fill) -> bool:
    return None in (old.trade, new.trade) or old.trade == new.trade or _has_own_id(old) != _has_own_id(new)


def _is_same(old: Fill, new: Fill) -> bool:
    if _product(old) != _product(new) or not _may_be_one(old, new):
        return False
    return math.isclose(old.mw, new.mw) and math.isclose(old.price or 0, new.price or 0)
