"""The `arb` command. Each subcommand imports its heavy libraries itself, so that `--help` stays quick."""

import io
import os
import sys
import threading
from typing import Annotated, NoReturn

import typer

from arb.cli.bid import bid
from arb.cli.compare import compare
from arb.cli.desk import desk
from arb.cli.explain import explain
from arb.cli.fetch import fetch
from arb.cli.forecast import forecast
from arb.cli.init import init, schema
from arb.cli.markets import markets
from arb.cli.prices import prices
from arb.cli.report import report
from arb.cli.run import check, run
from arb.cli.strategies import strategies
from arb.cli.sweep import sweep
from arb.errors import ArbError, Fault
from arb.scratch import remove_all
from arb.version import __version__

_INTERRUPTED = 130

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"arb {__version__}")
        raise typer.Exit


@app.callback()
def arb(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Backtest battery trading strategies that are written as TOML specs."""


app.command()(init)
app.command()(run)
app.command()(check)
app.command()(sweep)
app.command()(explain)
app.command()(forecast)
app.command()(report)
app.command()(compare)
app.command()(bid)
app.add_typer(desk, name="desk")
app.command()(prices)
app.command()(fetch)
app.command()(strategies)
app.command()(markets)
app.command()(schema)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no failure
    try:
        _run_command()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        _leave(_INTERRUPTED)
    except SystemExit as stop:
        _leave(stop.code)
    except ArbError as error:
        _leave(error.exit_status, str(error))
    except MemoryError:
        _leave(2, str(Fault("out of memory", "run fewer days, batteries or scenarios at a time")))
    except Exception as error:
        if os.environ.get("ARB_TRACEBACK"):
            raise
        if isinstance(error, OSError):
            _leave(
                2, str(Fault(error.strerror or str(error), "check the disk and the permissions", error.filename or ""))
            )
        fix = "this is a bug in arb; please report it, with what ARB_TRACEBACK=1 prints"
        _leave(1, str(Fault(f"{type(error).__name__}: {error}", fix)))


def _run_command() -> None:
    try:
        app()
    finally:
        sys.stdout.flush()


def _leave(status: str | int | None, message: str = "") -> NoReturn:
    if message:
        print(message, file=sys.stderr, flush=True)
    # Python would wait for a solver thread, which may be deep in a step that cannot be interrupted.
    if status and isinstance(status, int) and any(thread.name.startswith("solver") for thread in threading.enumerate()):
        remove_all()
        os._exit(status)
    sys.exit(status)
