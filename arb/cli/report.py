"""`arb report`."""

from pathlib import Path
from typing import Annotated

import typer

from arb.errors import printable

Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A folder that `arb run` or `arb sweep` wrote.", show_default=False)
]


def report(folder: Folder) -> None:
    """Build a result folder's report.html again, and print its path."""
    from arb.report.rebuild import rebuild_report

    print(printable(str(rebuild_report(folder))))
