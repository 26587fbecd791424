"""Finds the files of a request, and opens each by its content, whatever its extension."""

import glob
import os.path
import re
from collections.abc import Iterator
from pathlib import Path, PurePath

from arb.errors import DataError, Fault, did_you_mean
from arb.reader import limits
from arb.reader.cells.grid import Grid
from arb.reader.files import delimited, nem12, typed
from arb.reader.files.archives import ZIP, Unpacker
from arb.reader.known import listed
from arb.reader.readings import Caution, Request
from arb.reader.tables.table import first_record


def contents(request: Request) -> Iterator[tuple[str, bytes]]:
    """Each file's name and bytes."""
    if not request.paths:
        raise DataError(Fault("no file is named", "give a path, a list of paths or a glob"))
    place = request.paths[0]
    try:
        files: dict[str, Path] = {}
        for place in request.paths:
            files |= matches(place, request.folder)
        limits.check(len(files), limits.FILES, "files", place)
        limits.check(sum(path.stat().st_size for path in files.values()) / 1e6, limits.MEGABYTES, "MB", place)
        for place, path in files.items():
            yield place, path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(Fault(f"cannot read: {reason}", "check the path and its permissions", place)) from None


def matches(pattern: str, folder: Path) -> dict[str, Path]:
    expanded = os.path.expanduser(pattern)  # noqa: PTH111 - Path's raises on a name such as ~$prices.xlsx
    path = folder / expanded
    if path.is_file():
        return {pattern: path}
    if path.exists():
        raise DataError(Fault("is not a file", f"name files, or a glob such as {pattern.rstrip('/')}/*.csv", pattern))
    names = sorted(glob.glob(expanded, root_dir=folder, recursive=True))  # noqa: PTH207 - takes absolute patterns
    found = {name: folder / name for name in names if (folder / name).is_file() and "~$" not in name}
    if not found:
        beside = [other.name for other in path.parent.iterdir() if other.is_file()] if path.parent.is_dir() else []
        fix = did_you_mean(path.name, beside) if beside else "check the path"
        raise DataError(Fault(f"no such file in {path.parent.absolute()}", fix, pattern))
    return found


def open_grids(content: bytes, file: str, request: Request, notes: list[str], unpacker: Unpacker) -> list[Grid]:
    """One for each member of an archive, sheet of a workbook and list of a document."""
    grids, failures, kinds = list[Grid](), list[tuple[str, DataError]](), set[str]()
    for name, member in unpacker.members(content, file):
        try:
            for grid in _open(member, name, request, notes):
                grid.member = name.removeprefix(file).removeprefix("/")
                grids.append(grid)
            kinds.add(PurePath(name).suffix)
        except DataError as error:
            failures.append((name, error))
    for name, failure in failures:
        if not grids or PurePath(name).suffix in kinds:  # a damaged month must not pass for an enclosed leaflet
            raise failure
        notes.append(f"left out {name}, which {failure.faults[0].message}")
    if not grids:
        raise DataError(Fault("is an empty archive", "download it again", file))
    return grids


def open_grid(content: bytes, file: str, request: Request, notes: list[str]) -> Grid:
    """For a file that must hold just one table."""
    grids = open_grids(content, file, request, notes, Unpacker())
    tables = [grid for grid in grids if first_record(map(grid.row, grid.filled_lines())) is not None]
    if len(tables) > 1:
        raise DataError(Fault(f"holds several tables: {listed(grid.label for grid in tables)}", "keep one", file))
    return (tables or grids)[0]


def _open(content: bytes, file: str, request: Request, notes: list[str]) -> list[Grid]:
    if content.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        return typed.workbook(content, file, request.sheet, notes)
    if request.sheet:
        notes.append(Caution("`sheet` has no effect on a file that is no workbook"))
    if content.startswith(b"PAR1"):
        return [typed.parquet(content, file)]
    text = delimited.decode(content, file, request, notes)
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        from arb.reader.files.trees import from_json

        return from_json(text, file)
    if re.match(r"\s*<[!?a-zA-Z]", text) and re.search("</|/>", text):
        if re.search(r"<(!doctype )?html\b", text[:2000], re.IGNORECASE):
            raise DataError(Fault("is a web page", "download the data as CSV, JSON, XML or Excel", file))
        from arb.reader.files.trees import from_xml

        return from_xml(text, file)
    if nem12.is_nem(text):
        return [nem12.from_nem12(delimited.split_records(text, file), notes)]
    return [delimited.split(text, file)]
