"""`arb desk`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arb.cli.bid import AsCsv, AsJson, BidsOut, Strict, hand_over, parsed_levels, parsed_spent, require_one_format
from arb.cli.options import DataDir, Settings, SpecPath, Threads, parsed
from arb.cli.prices import DateOrder, Decimal, Labels
from arb.errors import printable

if TYPE_CHECKING:
    from arb.api.desk import Desk

desk = typer.Typer(
    help="Run a battery day after day from a journal, on paper or for real. Nothing is sent anywhere.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Journal = Annotated[Path, typer.Option(metavar="FILE", help="The desk's journal. It is made on first use.")]
Strategy = Annotated[
    str | None, typer.Option(metavar="NAME", help="For a new journal, if the spec has several. It is remembered.")
]
Now = Annotated[str | None, typer.Option(metavar="TIME", help="An ISO time, in place of the computer's clock.")]
Paper = Annotated[bool, typer.Option("--paper", help="Enter what has cleared by now, as a backtest would.")]


def _desk(
    spec: Path,
    journal: Path,
    strategy: str | None,
    settings: list[str] | None,
    data_dir: Path | None,
    threads: int | None,
) -> "Desk":
    from arb.api.desk import Desk

    return Desk(spec, journal, strategy, set=parsed(settings), data_dir=data_dir, threads=threads)


def _show(summary: Mapping[str, Any], as_json: bool, as_text: Callable[[Mapping[str, Any]], str]) -> None:
    from arb.report.folder import json_text

    typer.echo(json_text(summary).rstrip() if as_json else as_text(summary))


@desk.command()
def bid(
    spec: SpecPath,
    journal: Journal,
    strategy: Strategy = None,
    now: Now = None,
    paper: Paper = False,
    within: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Do nothing unless the decision falls within this, like 15min.")
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Withdraw the decision if it is made, and make it anew.")
    ] = False,
    out: BidsOut = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    strict: Strict = False,
    settings: Settings = None,
    data_dir: DataDir = None,
    threads: Threads = None,
) -> None:
    """Make the next decision, print its orders and append them."""
    require_one_format(as_csv, as_json)
    bids = _desk(spec, journal, strategy, settings, data_dir, threads).bid(
        now=now, paper=paper, within=within, again=again
    )
    hand_over(bids, out, as_csv, as_json, strict)


@desk.command()
def record(
    spec: SpecPath,
    journal: Journal,
    fills: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Trades: start, end, market, side, mw, price. Repeatable.")
    ] = None,
    meter: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Readings: time, and soc or export_mw. Repeatable.")
    ] = None,
    soc: Annotated[
        list[str] | None,
        typer.Option(metavar="[BATTERY=]SHARE", help="The share of capacity in store now. Repeatable."),
    ] = None,
    spent: Annotated[
        list[str] | None,
        typer.Option(metavar="[BATTERY:]RULE=AMOUNT", help="What a budget has used by now. Repeatable."),
    ] = None,
    paper: Paper = False,
    correct: Annotated[
        bool, typer.Option("--correct", help="The rows replace what the journal has for their products.")
    ] = False,
    strategy: Strategy = None,
    now: Now = None,
    positive: Annotated[
        str | None,
        typer.Option(metavar="export|import", help="Which way a meter's power is, if its heading does not say."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of the files' times that state none. By default the spec's.")
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    labels: Labels = None,
    as_json: AsJson = False,
    settings: Settings = None,
    data_dir: DataDir = None,
    threads: Threads = None,
) -> None:
    """Append fills or meter readings."""
    from arb.report.desk import record_text

    summary = _desk(spec, journal, strategy, settings, data_dir, threads).record(
        fills=fills or None,
        meter=meter or None,
        soc=parsed_levels(soc or [], "--soc"),
        spent=parsed_spent(spent or []),
        paper=paper,
        correct=correct,
        now=now,
        positive=positive,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        labels=labels,
    )
    _show(summary, as_json, record_text)


@desk.command()
def reconcile(
    spec: SpecPath,
    journal: Journal,
    date: Annotated[str, typer.Option("--date", metavar="DATE", help="The delivery day, or the first.")] = "yesterday",
    until: Annotated[str | None, typer.Option(metavar="DATE", help="The last day of a span.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a page to this folder.")] = None,
    strategy: Strategy = None,
    now: Now = None,
    as_json: AsJson = False,
    settings: Settings = None,
    data_dir: DataDir = None,
    threads: Threads = None,
) -> None:
    """Show why a day, by default yesterday, earned other than was planned."""
    from arb.report.desk import reconciliation_text
    from arb.report.folder import REPORT

    summary = _desk(spec, journal, strategy, settings, data_dir, threads).reconcile(date, until, out=out, now=now)
    _show(summary, as_json, reconciliation_text)
    if out:
        typer.echo(printable(f"wrote {out}; open {out / REPORT}"), err=True)


@desk.command()
def status(
    spec: SpecPath,
    journal: Journal,
    strategy: Strategy = None,
    now: Now = None,
    as_json: AsJson = False,
    settings: Settings = None,
    data_dir: DataDir = None,
    threads: Threads = None,
) -> None:
    """Show positions, the level, budgets, orders that await a result, and the next decision's time."""
    from arb.report.desk import status_text

    _show(_desk(spec, journal, strategy, settings, data_dir, threads).status(now=now), as_json, status_text)
