"""The `arb` command. Each subcommand imports its heavy libraries itself, so that `--help` stays quick."""

import os
import sys

import typer

from arb.cli.bid import bid
from arb.cli.explain import explain
from arb.cli.fetch import fetch
from arb.cli.prices import prices
from arb.cli.report import report
from arb.cli.run import check, run
from arb.cli.sweep import sweep
from arb.errors import ArbError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback()
def arb() -> None:
    """Backtest battery trading strategies that are written as TOML specs."""


app.command()(run)
app.command()(check)
app.command()(sweep)
app.command()(explain)
app.command()(report)
app.command()(bid)
app.command()(prices)
app.command()(fetch)


def main() -> None:
    try:
        app()
    except ArbError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
