"""The arguments and options that commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from arb.errors import printable

SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="The TOML spec.", show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a TOML value. Repeatable."),
]
Strategies = Annotated[
    list[str] | None,
    typer.Option("--strategy", metavar="NAME", help="Run this in place of the spec's list. Repeatable."),
]
DataDir = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where the spec's paths start. By default beside the spec.")
]
Threads = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=1024, help="Threads to solve on. By default one a core.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result files to this folder.")]


def parsed(settings: list[str] | None, strategies: list[str] | None = None) -> dict[str, Any]:
    from arb.dsl.overrides import parse_value, split_setting

    values = {key: parse_value(text) for key, text in map(split_setting, settings or ())}
    return values | ({"backtest.strategies": strategies} if strategies else {})


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on standard error, if that is a terminal. It is told what is running and the share just done."""
    if not sys.stderr.isatty():
        yield lambda what, share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("reading", total=1)
        yield lambda what, share: bar.update(task, description=printable(what), advance=share)
