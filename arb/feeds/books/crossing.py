"""Lets the orders of one product trade with each other, by price and then by time, as an exchange would."""

from dataclasses import replace
from heapq import heappop, heappush

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.feeds.books.spells import Spells

_DECIMALS, _DUST = 9, 1e-9  # of MW
_ARRIVALS_TO_A_STRETCH = 4


def uncrossed(spells: Spells) -> tuple[Spells, int]:
    """What rested once every match is made, and how many matches there were. The spells are in order of arrival."""
    rows, times, left = _matches(spells, np.flatnonzero(_may_cross(spells)))
    every = np.concatenate([np.arange(len(spells)), rows])
    in_turn = np.argsort(every, kind="stable")
    every = every[in_turn]
    since, mw = np.concatenate([spells.since, times])[in_turn], np.concatenate([spells.mw, left])[in_turn]
    until, is_followed = spells.until[every], np.flatnonzero(every[1:] == every[:-1])
    until[is_followed] = since[is_followed + 1]
    rests = (mw > 0) & (until > since)
    return replace(spells.take(every[rests]), mw=mw[rests], since=since[rests], until=until[rests]), len(rows) // 2


def _matches(spells: Spells, rows: Ints) -> tuple[Ints, Ints, Floats]:
    """Twice for each match among these rows: one of its orders, the time, and what is left of that order."""
    own = spells.take(rows)
    rank = np.where(own.sells, own.price, -own.price)  # the best of either side is the lowest
    by_priority = np.argsort(rank, kind="stable")  # from here on, an order is known by its place in this
    place = np.empty_like(by_priority)
    place[by_priority] = np.arange(len(own))
    meets_below = rank[by_priority].searchsorted(-rank, "right")
    left, until = own.mw[by_priority].tolist(), own.until[by_priority].tolist()
    bids, offers, found = list[int](), list[int](), list[tuple[int, int, float]]()
    for new, sells, reach, now in zip(
        *(each.tolist() for each in (place, own.sells, meets_below, own.since)), strict=True
    ):
        others = bids if sells else offers
        while others and (best := others[0]) < reach:
            if until[best] <= now or not left[best]:
                heappop(others)
                continue
            excess = left[new] - left[best]
            left[new], left[best] = excess if excess > _DUST else 0, -excess if excess < -_DUST else 0
            found += (new, now, left[new]), (best, now, left[best])
            if not left[new]:
                break
        else:
            heappush(offers if sells else bids, new)
    matches = np.array(found, dtype="i8,i8,f8")
    return rows[by_priority[matches["f0"]]], matches["f1"], matches["f2"].round(_DECIMALS)


def _may_cross(spells: Spells) -> Flags:
    """Whether an order meets the price of any on the other side that lives at about the same time. Most never do."""
    first = np.arange(len(spells)) // _ARRIVALS_TO_A_STRETCH
    last = np.maximum((spells.since.searchsorted(spells.until) - 1) // _ARRIVALS_TO_A_STRETCH, first)
    rank, may_cross = np.where(spells.sells, spells.price, -spells.price), np.zeros(len(spells), dtype=bool)
    # Two runs of stretches, each as long as this power of two, cover an order's life.
    power = np.frexp(last - first + 1)[1] - 1
    second = last + 1 - (1 << power)
    shape = (int(power.max(initial=0)) + 1, int(last.max(initial=0)) + 1)
    runs = power * shape[1] + first, power * shape[1] + second
    for side in (spells.sells, ~spells.sells):
        best = np.full(shape, np.inf)
        for run in runs:
            np.minimum.at(best.ravel(), run[side], rank[side])
        anywhere = _best_within_runs(best).ravel()
        best_met = np.minimum(anywhere[runs[0][~side]], anywhere[runs[1][~side]])
        may_cross[~side] = best_met + rank[~side] <= 0
    return may_cross


def _best_within_runs(throughout: Floats) -> Floats:
    """By power of two and first stretch: the best rank anywhere in each run, from the best that lasts through it."""
    best = throughout.copy()
    for power in range(len(best) - 1, 0, -1):
        half = 1 << (power - 1)
        np.minimum(best[power - 1], best[power], out=best[power - 1])
        np.minimum(best[power - 1, half:], best[power, :-half], out=best[power - 1, half:])
    for power in range(1, len(best)):
        half = 1 << (power - 1)
        best[power, :-half] = np.minimum(best[power - 1, :-half], best[power - 1, half:])
    return best
