"""Finds the files of a request, and opens each by its content, whatever its extension."""

import glob
import os.path
import re
from collections.abc import Iterator
from pathlib import Path

from arb.errors import DataError, Fault, did_you_mean
from arb.reader import delimited, limits, typed
from arb.reader.cells import Grid
from arb.reader.readings import Request


def contents(request: Request) -> Iterator[tuple[str, bytes]]:
    """Each file's name and bytes."""
    if not request.paths:
        raise DataError(Fault("no file is named", "give a path, a list of paths or a glob"))
    place = request.paths[0]
    try:
        files: dict[str, Path] = {}
        for place in request.paths:
            files |= _matches(place, request.folder)
        limits.check(len(files), limits.FILES, "files", place)
        limits.check(sum(path.stat().st_size for path in files.values()) / 1e6, limits.MEGABYTES, "MB", place)
        for place, path in files.items():
            yield place, path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(Fault(f"cannot read: {reason}", "check the path and its permissions", place)) from None


def _matches(pattern: str, folder: Path) -> dict[str, Path]:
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


def open_grid(content: bytes, file: str, request: Request, notes: list[str]) -> Grid:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return typed.workbook(content, file, request.sheet, notes)
    if content.startswith(b"PAR1"):
        return typed.parquet(content, file)
    if content.startswith(b"\x1f\x8b"):
        raise DataError(Fault("is a gzip archive", "unpack it and give the file inside", file))
    text = delimited.decode(content, file, request.encoding, notes)
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        return typed.from_json(text, file)
    if re.match(r"\s*<[!?a-zA-Z]", text) and re.search("</|/>", text):
        raise DataError(Fault("is a web page or XML", "download the data as CSV, JSON or Excel", file))
    return delimited.split(text, file)
