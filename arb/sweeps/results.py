"""The results of a sweep, in memory and on disk."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from arb.errors import DataError, Fault
from arb.report.folder import read_index, read_listed, write_folder
from arb.sweeps.index import FORMAT
from arb.sweeps.table import read_table, table_bytes
from arb.sweeps.terminal import sweep_text

INDEX, TABLE, PAGE = "sweep.json", "sweep.csv", "report.html"
CASES = "cases"  # the folder of finished cases in --out


class Sweep:
    """What `arb.sweep` returns. Printing it gives the table of `arb sweep`."""

    def __init__(self, summary: dict[str, Any], table: pd.DataFrame) -> None:
        self.summary = summary
        """The content of sweep.json."""
        self.table = table
        """The content of sweep.csv: one row for each case and strategy."""

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result folder, whole or not at all."""
        from arb.report.page import sweep_page

        files = {TABLE: table_bytes(self.table), PAGE: sweep_page(self.summary, self.table).encode()}
        write_folder(Path(folder), self.summary, files, INDEX)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Sweep":
        """Read a folder that `save` or `arb sweep --out` wrote."""
        path = Path(folder) / INDEX
        if (index := read_index(path)) is None:
            fix = "name a folder that `arb sweep --out` wrote"
            raise DataError(Fault(f"there is no {INDEX} of arb's here", fix, str(folder)))
        if index["format"] > FORMAT:
            message = f"this sweep is of format {index['format']}, and this arb reads format {FORMAT}"
            raise DataError(Fault(message, "install a newer arb", str(path)))
        content = read_listed(path.parent, index, TABLE)
        try:
            table = read_table(content, index["columns"])
        except (LookupError, TypeError, ValueError, AttributeError):
            fix = "restore the file, or run the sweep again"
            raise DataError(Fault(f"this does not describe {TABLE}", fix, str(path))) from None
        return cls({key: value for key, value in index.items() if key != "files"}, table)

    def __repr__(self) -> str:
        return sweep_text(self.summary)
