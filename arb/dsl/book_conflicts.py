"""What cannot go with an order book, and what has no effect beside one."""

from collections.abc import Iterator

from arb.dsl.document import Document
from arb.dsl.inputs import site_market
from arb.dsl.schema import Settings
from arb.dsl.strategies import Stage
from arb.dsl.times import MICROSECONDS, MINUTE, microseconds, seconds
from arb.errors import Fault


def check_books(settings: Settings, document: Document) -> Iterator[Fault]:
    for name, market in settings.markets.items():
        place = document.at("markets", name)
        if market.latency and not market.book:
            yield place.at("latency").fault("only an order book has a latency", 'add book = "…", or remove it')
        if not market.book:
            continue
        clashes = {"pays": market.pays == "bid", "needs": market.needs is not None, "skip_rate": market.skip_rate > 0}
        clashes["priced_ahead"] = market.priced_ahead is not None
        for key in (key for key, is_set in clashes.items() if is_set):
            yield place.at(key).fault("a book's own orders say what trades, and at what price", "remove it, or `book`")
        if name == site_market(settings):
            message = f"the site's energy cannot count on the book of '{name}' to take it"
            yield document.at("site", "market").fault(message, "name another market, such as an auction")


def check_book_stage(stage: Stage, settings: Settings) -> Iterator[Fault]:
    table, place = stage.table, stage.place
    for market in (market for market in table.clawback if market in settings.books):
        yield place.at("clawback").fault(f"a trade in the book of '{market}' is final", "list it in `trade`", market)
    if not stage.books:
        return
    book = f"the book of '{stage.books[0]}'"
    if others := [market for market in table.trade if market not in stage.books]:
        fix = "trade it in a stage of its own"
        yield place.at("trade").fault(f"'{others[0]}' cannot be traded at once with {book}", fix, others[0])
    for key in ("clawback", "limit", "curve", "timing", "scenarios", "recourse", "value"):
        if getattr(table, key) not in (None, [], {}):
            message = f"a stage that trades {book} takes the orders that are there, and has no use for `{key}`"
            yield place.at(key).fault(message, "remove it, or give the market `prices` in place of `book`")
    if table.every and seconds(table.every) < MINUTE:
        yield place.at("every").fault(f"{book} is looked at once a minute at most", 'write "1min" or longer')
    for market in stage.books if table.every else ():
        latency = settings.markets[market].latency or "0s"
        if microseconds(latency) > (seconds(table.every or "0s") - 1) * MICROSECONDS:
            message = f"orders on '{market}' take {latency}, so the next decision would not know what came of them"
            yield place.at("every").fault(message, "decide less often, or shorten `latency`")
