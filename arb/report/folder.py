"""A folder of results. Its index file lists the others with their hashes, which marks them as arb's own."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from arb.errors import DataError, Fault
from arb.files import write_whole, writing_to

SUMMARY = "summary.json"


def json_text(data: Mapping[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False, default=str) + "\n"


def digest(content: bytes) -> str:
    """Line ends do not count, since version control may change them."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def read_index(path: Path) -> dict[str, Any] | None:
    """The index at `path`, or None if there is none that arb wrote."""
    try:
        index = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    is_ours = isinstance(index, dict) and isinstance(index.get("format"), int) and isinstance(index.get("files"), dict)
    return index if is_ours else None


def require_writable(folder: Path, names: Collection[str], index: str = SUMMARY) -> None:
    """Refuse early what would fail, or would overwrite someone else's file, after a long run."""
    with writing_to(folder):
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise NotADirectoryError(f"{existing} is a file, not a folder")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise PermissionError("the folder is read-only")
        found = read_index(folder / index)
        ours = {index, *found["files"]} if found else set()
        foreign = [name for name in (index, *names) if os.path.lexists(folder / name) and name not in ours]
    if foreign:
        fix = "choose another folder, or move that file away"
        raise DataError(
            *(Fault("arb did not write this file, and will not replace it", fix, str(folder / n)) for n in foreign)
        )


def write_folder(folder: Path, data: Mapping[str, Any], files: Mapping[str, bytes], index: str = SUMMARY) -> None:
    require_writable(folder, files, index)
    listed = json_text({**data, "files": {name: digest(content) for name, content in files.items()}})
    write_whole({folder / index: listed.encode(), **{folder / name: content for name, content in files.items()}})


def read_listed(folder: Path, index: Mapping[str, Any], name: str) -> bytes:
    fix = "restore the file, or run the spec again"
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        raise DataError(Fault(f"cannot read: {error.strerror}", fix, str(folder / name))) from None
    if digest(content) != index["files"].get(name):
        raise DataError(Fault("this is not the file that was written with these results", fix, str(folder / name)))
    return content
