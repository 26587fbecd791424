"""`arb bid`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arb.cli.options import DataDir, Settings, SpecPath, Threads, parsed
from arb.cli.prices import DateOrder, Decimal
from arb.errors import DataError, Fault, SpecError, printable

if TYPE_CHECKING:
    import pandas as pd

UNSOUND = 4  # the exit status that --strict asks for
BidsOut = Annotated[Path | None, typer.Option(metavar="DIR", help="Write bids.csv to this folder.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, with the warnings in it.")]
Strict = Annotated[bool, typer.Option("--strict", help=f"Exit with {UNSOUND} if the orders are not sound.")]


def bid(
    spec: SpecPath,
    strategy: Annotated[str, typer.Option(metavar="NAME", help="A causal strategy.")],
    date: Annotated[
        str, typer.Option("--date", "--day", metavar="DATE", help="The delivery day, or today or tomorrow.")
    ],
    stage: Annotated[
        int | None, typer.Option(metavar="N", help="The stage that bids. By default the first that has not.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='The next decision from a time: "D 10:45", an ISO time, or now.'),
    ] = None,
    soc: Annotated[
        list[str] | None,
        typer.Option(metavar="[BATTERY=]SHARE", help="The share of capacity in store when the day starts. Repeatable."),
    ] = None,
    soc_now: Annotated[
        list[str] | None,
        typer.Option(metavar="[BATTERY=]SHARE", help="The share of capacity in store at the decision. Repeatable."),
    ] = None,
    spent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[BATTERY:]RULE=AMOUNT", help="What a budget has used by then, like yearly_cycles=212. Repeatable."
        ),
    ] = None,
    positions: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="What is already contracted: start, end, market, side, mw. Repeatable."),
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    out: BidsOut = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
    strict: Strict = False,
    settings: Settings = None,
    data_dir: DataDir = None,
    threads: Threads = None,
) -> None:
    """Show the orders to submit for a coming day. Nothing is sent anywhere."""
    from arb.api import bidding

    require_one_format(as_csv, as_json)
    if out and (out / "bids.csv").resolve() in [path.resolve() for path in positions or ()]:
        raise DataError(Fault("the new bids would replace the positions", "choose another --out", str(out)))
    bids = bidding.bid(
        spec,
        strategy,
        date,
        stage=stage,
        at=at,
        soc=parsed_levels(soc or [], "--soc"),
        soc_now=parsed_levels(soc_now or [], "--soc-now"),
        spent=parsed_spent(spent or []),
        positions=positions,
        set=parsed(settings),
        data_dir=data_dir,
        threads=threads,
        date_order=date_order,
        decimal=decimal,
    )
    hand_over(bids, out, as_csv, as_json, strict)


def require_one_format(as_csv: bool, as_json: bool) -> None:
    if as_csv and as_json:
        raise SpecError(Fault("two formats are asked for", "give --csv or --json; --out writes a file too", "--json"))


def hand_over(bids: "pd.DataFrame", out: Path | None, as_csv: bool, as_json: bool, strict: bool) -> None:
    from arb.report.bids import as_records, bid_text
    from arb.report.csv_text import csv_bytes
    from arb.report.folder import json_text, write_folder
    from arb.report.summary import FORMAT
    from arb.report.terminal import banners
    from arb.report.text import paragraphs

    about = {"format": FORMAT, **{str(key): value for key, value in bids.attrs.items()}}
    if as_json:
        typer.echo(json_text(about | {"orders": as_records(bids)}).rstrip())
    else:
        title = (
            "Orders of '{strategy}' for {date}: stage {stage}, as of {decided}" if about["stage"] else "Nothing to do."
        )
        typer.echo(paragraphs(*banners(about), printable(title.format(**about))), err=as_csv)
        typer.echo(csv_bytes(bids).rstrip() if as_csv else f"\n{bid_text(bids)}")
    if out:
        write_folder(out, about, {"bids.csv": csv_bytes(bids)}, "bids.json")
    if strict and not about["sound"]:
        raise typer.Exit(UNSOUND)


def parsed_levels(given: list[str], option: str) -> float | dict[str, float] | None:
    try:
        levels = {name: float(level) for name, _, level in (each.rpartition("=") for each in given)}
    except ValueError:
        levels = None
    if levels is None or ("" in levels and len(given) > 1):
        raise SpecError(
            Fault("cannot read the level", f"write {option} 0.4, or {option} NAME=0.4 for each battery", option)
        )
    return levels.get("", levels or None)


def parsed_spent(given: list[str]) -> dict[str, float | dict[str, float]]:
    by_rule: dict[str, dict[str, float]] = {}
    fix = "write --spent cycles=0.8, or --spent NAME:cycles=0.8 for each battery"
    for each in given:
        budget, _, amount = each.rpartition("=")
        battery, _, rule = budget.rpartition(":")
        try:
            by_rule.setdefault(rule, {})[battery] = float(amount)
        except ValueError:
            rule = ""
        if not rule or ("" in by_rule[rule] and len(by_rule[rule]) > 1):
            raise SpecError(Fault(f"cannot read '{each}'", fix, "--spent"))
    return {rule: amounts.get("", amounts) for rule, amounts in by_rule.items()}
