"""`arb fetch`: open prices and forecasts to a folder."""

import shlex
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arb.errors import Fault, SpecError, printable

if TYPE_CHECKING:
    from arb.fetch.series import Series

_BAR_WIDTH = 30


def fetch(
    zone: Annotated[str, typer.Argument(metavar="ZONE", help="gb, or a European bidding zone such as DE-LU or SE4.")],
    start: Annotated[str, typer.Option(metavar="DATE", help="The first auction day, as YYYY-MM-DD.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="The last auction day, which is included.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to. What is already in it is kept.")],
    no_forecasts: Annotated[bool, typer.Option("--no-forecasts", help="Leave out the forecasts.")] = False,
    no_balancing: Annotated[
        bool, typer.Option("--no-balancing", help="Leave out GB's response prices, system price and imbalance volume.")
    ] = False,
    reserves: Annotated[
        bool, typer.Option("--reserves", help="Add the prices of GB's Quick, Balancing and Slow Reserve.")
    ] = False,
) -> None:
    """Download open prices, and forecasts of wind, solar and demand, for GB or a European bidding zone.

    GB gets day-ahead, intraday, response and system prices, from NESO and Elexon. Other zones get day-ahead prices
    from Energy-Charts. Run the same command again to resume, and `arb init DIR` for a spec on what it brought.
    """
    from arb.fetch.update import fetch_zone

    first, last = _day("--start", start), _day("--end", end)
    terminal = _Terminal()
    try:
        outcome = fetch_zone(
            zone,
            first,
            last,
            out,
            terminal,
            with_forecasts=not no_forecasts,
            with_balancing=not no_balancing,
            with_reserves=reserves,
        )
    finally:
        terminal.end_bar()
    for file in outcome.files:
        count = f"{file.values:,} of {file.periods:,} {file.series.noun}s for {first} to {last}"
        by_gate = "" if file.by_gate is None else f", {file.by_gate:,} issued by the 09:20 gate"
        print(printable(f"{out / file.series.file}: {count}{by_gate}"))
    for series in outcome.failed:
        print(printable(f"{out / series.file}: not fetched in full; see the warning"))
    if forecasts := [file.series for file in outcome.files if file.series.noun == "forecast"]:
        print("", *_spec_lines(forecasts), sep="\n")
    for credit in outcome.credits:
        print(printable(credit), file=sys.stderr)
    if not (out / "spec.toml").exists():
        print(printable(f"Next: arb init {shlex.quote(str(out))}"), file=sys.stderr)


def _spec_lines(forecasts: "list[Series]") -> Iterator[str]:
    yield "[series]"
    if any(series.published for series in forecasts):
        yield "# For the whole country, without issue times. `published` is the legal deadline, for a backtest whose"
        yield "# days start at midnight Central European time. A value may have been revised after it."
    for series in forecasts:
        published = f', published = "{series.published}"' if series.published else ""
        yield f'{series.columns[0]} = {{ path = "{series.file}", unit = "MW"{published} }}'


def _day(option: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise SpecError(Fault(f"'{text[:40]}' is not a date", "write it as YYYY-MM-DD", key=option)) from None


class _Terminal:
    """Progress and warnings on standard error: a bar in a terminal, and a line for each request in a log."""

    def __init__(self) -> None:
        self._bar_is_open = False

    def progress(self, service: str, done: int, total: int) -> None:
        count = f"{done}/{total} requests"
        if not sys.stderr.isatty():
            print(f"{service}: {count}", file=sys.stderr)
            return
        bar = "#" * (_BAR_WIDTH * done // total)
        print(f"\r{service:27} [{bar:{_BAR_WIDTH}}] {count}", end="", file=sys.stderr, flush=True)
        self._bar_is_open = True
        if done == total:
            self.end_bar()

    def warn(self, message: str) -> None:
        self.end_bar()
        print(printable(f"warning: {message}"), file=sys.stderr)

    def report(self, fault: Fault) -> None:
        self.end_bar()
        print(fault, file=sys.stderr)

    def end_bar(self) -> None:
        if self._bar_is_open:
            print(file=sys.stderr)
        self._bar_is_open = False
