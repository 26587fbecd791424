"""Tests causality by experiment: what is fixed by some instant must not change when all later news is noise.

It knows nothing of how strategies are labelled.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arb.arrays.axis import Flags, Floats, Groups, Ints
from arb.clock.backtest import clock_of
from arb.clock.clock import Clock
from arb.clock.outcome import conclude, trades_of
from arb.clock.preparation import Prepared, gather_sources
from arb.clock.scrambled_book import ScrambledBook
from arb.compiler.lowering import fixing_rule
from arb.dsl.inputs import SITE, site_market
from arb.dsl.reads import calling_feeds
from arb.dsl.scope import Series, names_under
from arb.dsl.strategies import Strategy
from arb.dsl.tree import LONG
from arb.errors import ArbError
from arb.feeds.feed import NEVER, Feed
from arb.journal.entries import CLAWBACK, Orders, rows_of
from arb.journal.journal import Journal
from arb.journal.state import State
from arb.view.conduct import Conduct, conducts_of
from arb.view.frames import build_frame, lay_axis
from arb.view.sources import Sources

_STRETCHES, _WINDOWS = 3, 3  # so many stretches of the run are tried, each of so many windows
_TOLERANCE = 1e-6  # relative to the largest battery's volumes


@dataclass(frozen=True)
class Verdict:
    instants: int  # how many were tried
    leak: str | None  # the first thing that changed


@dataclass(frozen=True)
class _Fact:
    what: str
    values: Floats  # by period, day or longer span
    fixed_at: Ints
    time: Ints  # at which each span starts


def scramble(prepared: Prepared, strategy: Strategy, seed: int = 0) -> Verdict:
    random, text, tried = np.random.default_rng(seed), prepared.sources.data.timeline.calendar.text, 0
    for stretch in _stretches(prepared):
        clock = clock_of(stretch, strategy)
        truth = clock.run()
        conclude(clock, truth, build_frame(stretch.sources.spec, stretch.sources.data, stretch.frame.axis.as_final()))
        for now in _instants(clock, random):
            sources, tried = _with_noise(stretch.sources, strategy, now, random), tried + 1
            frame = build_frame(sources.spec, sources.data, stretch.frame.axis)
            other = clock_of(replace(stretch, sources=sources, frame=frame), strategy)
            try:
                found = other.run(other.agenda.until(now))
                change = next(_changes(clock, truth.journal, other, found.journal, now), None)
            except ArbError as error:
                change = f"the run stops ({error.faults[0].message})"
            if change:
                return Verdict(tried, f"with noise for all that is published after {text(now)}, {change}")
    return Verdict(tried, None)


def _stretches(prepared: Prepared) -> Iterator[Prepared]:
    """From the run's start, middle and end, each as a short run of its own."""
    sources, axis = prepared.sources, prepared.frame.axis
    windows = len(axis.groups("window"))
    count = min(_STRETCHES, -(-windows // _WINDOWS))
    for first in np.linspace(0, max(windows - _WINDOWS, 0), count).astype(int):
        days = np.unique(axis.day[axis.committed & (axis.window >= first) & (axis.window < first + _WINDOWS)])
        own = lay_axis(sources.spec.settings, sources.data.timeline, days, origin=int(axis.day[0]))
        yield replace(prepared, frame=build_frame(sources.spec, sources.data, own))


def _instants(clock: Clock, random: np.random.Generator) -> list[int]:
    """Two decisions of each stage, the start of a window, and the end of some period."""
    axis = clock.frame.axis
    pools = [view.events.now for view in clock.trading for _ in range(2)]
    pools += [axis.time[axis.groups("window").first], axis.time[axis.committed] + axis.step]
    return sorted({int(random.choice(pool)) for pool in pools})


def _with_noise(sources: Sources, strategy: Strategy, now: int, random: np.random.Generator) -> Sources:
    spec, data, scope = sources.spec, sources.data, strategy.delivery.scope
    terms = [*(rule.term for _, rule in scope.rules), *[scope.built_in("site_load")] * bool(site_market(spec.settings))]
    entries = (scope.names[name] for name in names_under(scope, terms))
    physical = {entry.key for entry in entries if isinstance(entry, Series)}  # the plant has felt their past
    over = data.timeline.time + data.timeline.step <= now
    calling = calling_feeds(scope, spec.settings)  # it has been told whether an order is accepted, as a period began
    begun = data.timeline.time < now

    def noisy(key: str, feed: Feed) -> Feed:
        def replaced(values: Floats, later: Flags, groups: Ints) -> Floats:
            if not (later := later & ~np.isnan(values)).any():
                return values
            drawn = random.choice(values[~np.isnan(values)], len(values))
            if key in spec.series:  # it may be a share, so it must not grow
                drawn *= random.uniform(0.5, 1, len(values))
            else:
                drawn += random.normal(0, 10 + drawn.std(), len(values))
            return np.where(later, drawn[groups], values)

        earlier, hidden = (
            feed.earlier,
            (feed.known_at > now) & ~(over & (key in physical)) & ~(begun & (key in calling)),
        )
        issues = replaced(earlier.value, earlier.known_at > now, np.arange(len(earlier.value)))
        value = replaced(feed.value, hidden, Groups.where_changes(feed.product).of)
        return replace(feed, value=value, earlier=replace(earlier, value=issues))

    feeds = {key: noisy(key, feed) for key, feed in data.feeds.items()}
    books = {market: ScrambledBook.of(book, now, random) for market, book in data.books.items()}
    return gather_sources(
        spec, replace(data, feeds=feeds, books=books), sources.forecasts.plug_ins, sources.threads, stored=False
    )


def _facts(clock: Clock, journal: Journal, state: State) -> dict[object, _Fact]:
    """Every order, variable and metered level of a run."""
    axis, facts = clock.frame.axis, dict[object, _Fact]()

    def spread(rows: Ints, values: NDArray[Any], elsewhere: float) -> NDArray[Any]:
        whole = np.full((len(axis), *values.shape[1:]), elsewhere, dtype=values.dtype)
        whole[rows] = values
        return whole

    for turn, orders in _orders_in_turns(clock, journal):
        stage, market, _, step, _ = orders.ticket
        what = f"stage {stage + 1}'s " + ("clawback" if step == CLAWBACK else f"order on '{market}'")
        decided = spread(orders.elements, orders.at, NEVER)
        for name, values in ((what, orders.volume), (f"the limit of {what}", np.nan_to_num(orders.limit))):
            facts[name, orders.ticket, turn] = _Fact(name, spread(orders.elements, values, 0), decided, axis.time)
    scope = clock.knowledge.strategy.scope
    conducts = conducts_of(scope, clock.frame)
    for name, variable in scope.variables.items():
        if (value := state.variables.get(variable.key)) is None:
            continue
        first = axis.groups(variable.grain).first
        fixed_at = axis.time[first] + axis.step * (variable.grain == "time")  # a period is metered at its end
        if clock.knowledge.strategy.bids_by_value:
            fixed_at[axis.delivered] = clock.views[-1].events.at
        if variable.grain == "time" or not _is_metered(conducts[name], clock, fixing_rule(name) in state.waived):
            fixed_at = np.where(axis.committed[first], fixed_at, NEVER)
            facts[name] = _Fact(f"'{name.lstrip('_0123456789')}'", value.values, fixed_at, axis.time[first])
    return facts


def _orders_in_turns(clock: Clock, journal: Journal) -> Iterator[tuple[int | None, Orders]]:
    """In a book a period is ordered again and again, so those orders go by their instant."""
    for orders in (each.orders for each in trades_of(clock, journal) if not each.ticket.of_site):
        if orders.ticket.market not in clock.knowledge.strategy.books:
            yield None, orders
            continue
        for instant in np.unique(orders.at).tolist():
            if own := rows_of(orders, orders.at == instant):
                yield instant, own


def _nominated(state: State, now: int) -> dict[object, _Fact]:
    """A later stage may replace the site's nomination, so it is compared as it stood at the instant."""
    if SITE not in state.contracts:
        return {}
    time = state.frame.axis.time
    fact = _Fact("the site's nomination", state.contracts[SITE].values, np.full(len(time), now), time)
    return {(fact.what, SITE): fact}


def _is_metered(conduct: Conduct, clock: Clock, had_to_rise: bool) -> bool:
    """A peak or a month's total is no choice: it follows from the levels, which are compared."""
    is_cut = conduct.grain in LONG and clock.frame.axis.horizon is not None
    return conduct.may_rise or had_to_rise or (conduct.kind == "total" and is_cut)


def _changes(clock: Clock, truth: Journal, other: Clock, found: Journal, now: int) -> Iterator[str]:
    """Each fact that was fixed by `now` in either run, and is not the same in the other."""
    state = found.as_of(now)
    facts = _facts(clock, truth, truth.latest) | _nominated(truth.as_of(now), now)
    twins = _facts(other, found, state) | _nominated(state, now)
    text, noise = clock.knowledge.sources.data.timeline.calendar.text, _TOLERANCE * clock.frame.scale.max()
    for key, fact in (twins | facts).items():
        if isinstance(key, str) and key not in facts:  # a peak that had to rise in the true run
            continue
        pair = [each[key] for each in (facts, twins) if key in each]
        difference = pair[0].values - pair[1].values if pair[1:] else fact.values
        is_fixed = np.min([each.fixed_at for each in pair], axis=0) <= now
        changed = is_fixed & (np.abs(difference) > noise).reshape(len(fact.time), -1).any(axis=1)
        if changed.any():
            yield f"{fact.what} for {text(fact.time[changed][0])} changes"
