"""What a run says of its order books."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from arb.appraisal.rounding import rounded
from arb.clock.preparation import Prepared
from arb.dsl.idle_stages import no_effect
from arb.dsl.reads import prices_in
from arb.dsl.times import date_of, span_text
from arb.errors import Caveat, printable
from arb.feeds.books.index import COLUMN, METHOD
from arb.report.text import label, number, table

if TYPE_CHECKING:  # `arb check` needs the warnings, and no solver
    from arb.clock.backtest import Backtest
    from arb.clock.outcome import Outcome

_MOST_DAYS = 5  # that a warning lists


def book_assumptions(prepared: Prepared) -> Iterator[str]:
    spec, data = prepared.sources.spec, prepared.sources.data
    for name, book in data.books.items():
        latency = spec.settings.markets[name].latency
        arrival = f"They arrive after {latency}, and then all fill or none does" if latency else "They arrive at once"
        yield f"The book of '{name}': {'; '.join(book.notes)}."
        yield (
            f"Orders on '{name}' take those that rest in its products of {' and '.join(map(span_text, book.lengths))}, "
            f"at their own prices. {arrival}. Others trade as they did without us."
        )
        if data.origins[name].column == COLUMN:
            yield f"The price of '{name}' is an index of its book: {METHOD}."


def book_warnings(prepared: Prepared) -> Iterator[Caveat]:
    spec, data = prepared.sources.spec, prepared.sources.data
    for name, book in data.books.items():
        yield from (Caveat("reading", f"in the book of '{name}', {each}", subject=name) for each in book.warnings)
        if empty := [str(date_of(day)) for day in prepared.coverage.days.tolist() if day not in book.days]:
            days = ", ".join(empty[:_MOST_DAYS]) + f" and {len(empty) - _MOST_DAYS} more" * (len(empty) > _MOST_DAYS)
            yield Caveat("empty_book", f"the book of '{name}' has no order for {days}; add files", subject=name)
    yield from (Caveat("no_effect", message) for message in dict.fromkeys(_idle(prepared)))
    for strategy in (spec.strategies[name] for name in spec.listed):
        for term, rule in (*strategy.scope.cash.items(), *strategy.scope.penalties.items()):
            if not rule.place.document.built_in and strategy.books:
                for market in sorted(prices_in(rule, strategy.scope, spec.settings) & {*strategy.books}):
                    message = (
                        f"{rule.place}: '{term}' reads the one price of '{market}', not those of its fills; "
                        "it is settled at that price, and planned on the last that was known"
                    )
                    yield Caveat("index_in_term", message, strategy.name, term)


def _idle(prepared: Prepared) -> Iterator[str]:
    spec = prepared.sources.spec
    strategies = [spec.strategies[name] for name in spec.listed]
    traded = {market for strategy in strategies for market in strategy.books}
    if traded and prepared.frame.axis.carries_state and not prepared.frame.axis.committed.all():
        yield (
            f"{spec.document.at('backtest', 'lookahead')}: a stage that trades a book does not look ahead, "
            "and brings each window to its end level"
        )
    for name in spec.settings.books:
        table, place = spec.settings.markets[name], spec.document.at("markets", name)
        if table.latency and name not in traded:
            yield no_effect(place.at("latency"), "no strategy of this run trades the book")
        written = spec.presets[name].written if name in spec.presets else table.model_fields_set
        for key in sorted({"min_price", "max_price"} & {*written}):
            yield no_effect(place.at(key), "orders in a book take the prices that are there")


def book_figures(backtest: "Backtest", outcome: "Outcome") -> dict[str, Any]:
    """For the summary of a strategy, if it trades a book."""
    if (index := backtest.on_index.get(outcome.strategy.name)) is None:
        return {}
    own = [each for each in outcome.workings if each.stage.books]
    trades = [each for each in outcome.trades if each.ticket.market in outcome.strategy.books]
    figures = {
        "traded_mwh": rounded(sum(each.fills.volume.sum() for each in trades)),
        "lapsed_mwh": rounded(sum(each.orders.volume.sum() - each.fills.volume.sum() for each in trades)),
        "solves": sum(each.blocks for each in own),
        "skipped_solves": sum(each.skipped for each in own),
        "profit_on_index": None if index.profit is None else rounded(index.profit),
        "index_hindsight": index.hindsight,
        "index_note": index.note,
    }
    return {"book": figures}


def books_text(strategies: Mapping[str, Any]) -> str:
    found = {name: figures for name, figures in strategies.items() if "book" in figures}
    rows = [
        [
            name,
            number(figures["profit"]),
            number(book["profit_on_index"]) or "unknown",
            label(book["index_hindsight"]),
            number(book["traded_mwh"], 1),
            number(book["lapsed_mwh"], 1),
        ]
        for name, figures in found.items()
        for book in [figures["book"]]
    ]
    notes = [
        f"The profit of {name} on the index is unknown: {printable(note)}"
        for name, figures in found.items()
        if (note := figures["book"]["index_note"])
    ]
    header = ["strategy", "on the book", "on the index", "knowledge there", "MWh traded", "MWh lapsed"]
    return "\n".join([table(header, rows, "lrrlrr"), *notes]) if rows else ""
