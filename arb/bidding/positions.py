"""The contracts that are already held, as entries of a journal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Ints
from arb.arrays.field import BY_PERIOD, Frame
from arb.bidding.safety import FAR_BEYOND, rated_power
from arb.bidding.trade_files import TradeFile
from arb.dsl.inputs import SITE, SITE_ACCOUNT
from arb.dsl.schema import Settings
from arb.dsl.times import HOUR
from arb.errors import Caveat
from arb.feeds.feed import ALWAYS
from arb.journal.entries import REPORTED, Entry, Fills, Nomination, Ticket, rows_of
from arb.view.sources import Sources

_ROUNDING = 1.01


@dataclass(frozen=True)
class Positions:
    """Rows and tables add up."""

    tables: tuple[TradeFile, ...]

    @property
    def days(self) -> list[int]:
        """The first and the last delivery day, if there is any row."""
        days = [int(day) for table in self.tables for day in table.day]
        return [min(days), max(days)] if days else []

    def markets_on(self, first_day: int, stop_day: int, cleared: bool = False) -> frozenset[str]:
        """Those in which a battery has a row on these days, or only one that `cleared`."""
        return frozenset(
            table.markets[row]
            for table in self.tables
            for row in np.flatnonzero((table.day >= first_day) & (table.day < stop_day))
            if table.accounts[row] != SITE_ACCOUNT and (table.power[row] > 0 or not cleared)
        )

    def check(self, settings: Settings) -> Iterator[Caveat]:
        """Refuse rows that add up to far more than a battery can deliver. Warn of any more."""
        yield from (warning for table in self.tables for warning in table.warnings())
        for battery in settings.batteries:
            rows = [
                (table, row)
                for table in self.tables
                for row, market in enumerate(table.markets)
                if table.accounts[row] == battery and market in settings.markets
            ]
            if not rows:
                continue
            start, end = np.array([(table.start[row], table.end[row]) for table, row in rows]).T
            bought = np.array([table.power[row] * (1 if table.sides[row] == "buy" else -1) for table, row in rows])
            edges, which = np.unique([start, end], return_inverse=True)
            net = np.abs(np.bincount(which.ravel(), np.append(bought, -bought)).cumsum())
            worst, rated = edges[net.argmax()], rated_power(battery, settings)
            table, row = rows[np.where((start <= worst) & (worst < end), np.abs(bought), -1).argmax()]
            column, total = table.rows.columns["start"], f"{net.max():,g} MW, but '{battery}' has {rated:g} MW"
            if net.max() > FAR_BEYOND * rated:
                raise column.error(row, f"has positions that add up to {total}", "list each once, and in MW")
            if net.max() > _ROUNDING * rated:
                message = (
                    f"{column.grid.place(column.lines[row])}: the positions from {column.text(row)} come to {total}"
                )
                yield Caveat("large_position", message, subject=battery)

    def entries(self, frame: Frame, sources: Sources, now: int) -> Iterator[Entry]:
        """As fills, and as the site's contract. On a day that it has rows for, they replace what it would have sold."""
        axis, site_days = frame.axis, []
        sold_by_site = frame.zeros(BY_PERIOD)
        for table in self.tables:
            site_days += [
                day for day, account in zip(table.day, table.accounts, strict=True) if account == SITE_ACCOUNT
            ]
            for row, elements in _placed(table, frame, sources, now):
                market, side, account = table.markets[row], table.sides[row], table.accounts[row]
                is_energy = market in frame.labels["market"]
                amount = table.power[row] * axis.step / HOUR if is_energy else table.power[row]
                if account == SITE_ACCOUNT:
                    sold_by_site.values[elements] += amount if side == "sell" else -amount
                    continue
                volume = np.zeros((len(elements), len(frame.scale)))
                volume[:, frame.labels["battery"].index(account)] = amount
                known, price = np.full(len(elements), ALWAYS), np.full(len(elements), np.nan)
                yield Fills(elements, known, Ticket(REPORTED, market, side), volume, price, np.zeros_like(volume))
        whole = Nomination(np.arange(len(axis)), np.full(len(axis), ALWAYS), REPORTED, {SITE: sold_by_site})
        if nomination := rows_of(whole, np.isin(axis.day, site_days)):
            yield nomination


def _placed(table: TradeFile, frame: Frame, sources: Sources, now: int) -> Iterator[tuple[int, Ints]]:
    """Each row with its elements. One beyond the frame's days has no bearing, but its gate must have closed."""
    axis, data = frame.axis, sources.data
    times = axis.time[axis.delivered]
    for row, market in enumerate(table.markets):
        table.require_product(row, data, "list whole products")
        position = data.timeline.time.searchsorted(table.start[row : row + 1])
        if table.start[row] > times[-1] and data.deadlines(market, position)[0] > now:
            fix = "of later days than the bid plans, list only products whose gates have closed"
            raise table.rows.columns["start"].error(row, f"lies ahead, and '{market}' is still open on that day", fix)
        yield row, axis.delivered[slice(*times.searchsorted([table.start[row], table.end[row]]))]
