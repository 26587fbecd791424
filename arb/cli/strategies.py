"""`arb strategies`."""

from typing import Annotated

import typer


def strategies(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A strategy, a forecast, or battery.")] = None,
) -> None:
    """List what is built in, or print one's TOML to copy into a spec."""
    from arb.report.text import paragraphs, table
    from arb.starter import catalogue

    if name is not None:
        print(catalogue.toml_of(name), end="")
        return
    lists = {"strategy": catalogue.strategies(), "forecast": catalogue.forecasts()}
    tables = (table((kind, "description"), list(entries.items()), "ll") for kind, entries in lists.items())
    print(paragraphs(*tables, "`arb strategies NAME` prints one's TOML, and `arb strategies battery` the battery's."))
