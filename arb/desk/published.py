"""What a decision knows when it is made before its time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from arb.arrays.axis import Flags
from arb.clock.preparation import gather_sources
from arb.desk.recalled import Key
from arb.desk.session import Session
from arb.dsl.reads import stage_reads
from arb.dsl.times import MICROSECONDS
from arb.feeds.books.book import Book
from arb.feeds.books.day import BookDay
from arb.feeds.feed import NEVER, Feed, Versions
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources


def published_by(session: Session) -> Sources:
    """Without whatever the files hold that is published after now. The plant knows what it has lived through."""
    sources, timeline = session.sources, session.sources.data.timeline
    felt, is_over = (
        Knowledge(sources, session.strategy, hindsight=False).felt,
        timeline.time + timeline.step <= session.now,
    )
    feeds = {key: _cut(feed, session.now, is_over & (key in felt)) for key, feed in sources.data.feeds.items()}
    books = {market: _StillBook(**_fields_of(book), now=session.now) for market, book in sources.data.books.items()}
    data = replace(sources.data, feeds=feeds, books=books)
    return gather_sources(sources.spec, data, sources.forecasts.plug_ins, sources.threads)


@dataclass(frozen=True)
class _StillBook(Book):
    """The orders that rest at an instant stay, and no others come."""

    now: int = 0

    def orders(self, day: int) -> BookDay:
        whole, now = super().orders(day), self.now * MICROSECONDS
        has_come = whole.spells.since <= now
        spells = replace(whole.spells, until=np.where(whole.spells.until > now, NEVER, whole.spells.until))
        return BookDay(spells.take(has_come), np.append(0, has_come.cumsum())[whole.edges])


def _fields_of(book: Book) -> dict[str, Any]:
    return {each.name: getattr(book, each.name) for each in fields(Book)}


def _cut(feed: Feed, now: int, is_lived: Flags) -> Feed:
    is_known, kept = (feed.known_at <= now) | is_lived, feed.earlier.known_at <= now
    earlier = Versions(feed.earlier.position[kept], feed.earlier.known_at[kept], feed.earlier.value[kept])
    value, known_at = np.where(is_known, feed.value, np.nan), np.where(is_known, feed.known_at, NEVER)
    return replace(feed, value=value, known_at=known_at, earlier=earlier)


def unpublished(session: Session, keys: Sequence[Key]) -> str:
    """What these decisions plan on as a fact, and is published only between now and their time. Empty if nothing."""
    data, assumed = session.sources.data, Knowledge(session.sources, session.strategy, hindsight=False).assumed
    for due, day, index in keys:
        stage, position = session.strategy.trading[index], session.window(day).axis.position
        for key in sorted(stage_reads(stage, session.settings).all - stage.table.prices.keys() - assumed.keys()):
            feed = data.feeds[key]
            is_unknown = np.isnan(feed.as_of_each(np.full(len(position), session.now), position))
            times = feed.due_at[position[is_unknown]]
            if len(times := times[(times > session.now) & (times <= due)]):
                return f"{data.origins[key].label}, which is published at {session.calendar.text(times.max())}"
    return ""
