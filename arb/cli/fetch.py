"""`arb fetch`: open prices to a folder."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from arb.errors import Fault, SpecError, printable

_BAR_WIDTH = 30


def fetch(
    zone: Annotated[str, typer.Argument(metavar="ZONE", help="gb, or a European bidding zone such as DE-LU or SE4.")],
    start: Annotated[str, typer.Option(metavar="DATE", help="The first auction day, as YYYY-MM-DD.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="The last auction day, which is included.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to. Prices already in it are kept.")],
) -> None:
    """Download open prices for GB or a European bidding zone.

    GB gets day_ahead.csv from NESO and intraday.csv from Elexon. Other zones get day_ahead.csv from Energy-Charts.
    Run the same command again to resume.
    """
    from arb.fetch.update import fetch_prices

    first, last = _day("--start", start), _day("--end", end)
    terminal = _Terminal()
    try:
        files, credits = fetch_prices(zone, first, last, out, terminal)
    finally:
        terminal.end_bar()
    for file in files:
        print(printable(f"{file.path}: {file.prices:,} of {file.periods:,} prices for {first} to {last}"))
    for credit in credits:
        print(printable(credit), file=sys.stderr)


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
        print(f"\r{service:13} [{bar:{_BAR_WIDTH}}] {count}", end="", file=sys.stderr, flush=True)
        self._bar_is_open = True
        if done == total:
            self.end_bar()

    def warn(self, message: str) -> None:
        self.end_bar()
        print(printable(f"warning: {message}"), file=sys.stderr)

    def end_bar(self) -> None:
        if self._bar_is_open:
            print(file=sys.stderr)
        self._bar_is_open = False
