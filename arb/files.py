"""Writes a file whole or not at all."""

import glob
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from arb.errors import DataError, Fault


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Turn a failure of the file system into an error that names the place."""
    try:
        yield
    except OSError as error:
        fix = "choose a folder that you can write to and that has room; earlier files are unchanged"
        raise DataError(Fault(f"cannot write: {error.strerror or error}", fix, file=str(place))) from None


def cache_folder() -> Path:
    """The user's, for what is slow to compute and safe to delete."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base) / "arb"


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, and rename them in order only when all are on disk.

    The first rename commits. If the others are then cut short, their `staged_copies` are left to finish with.
    """
    staged = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part") for path in contents}
    try:
        for path, part in staged.items():
            with writing_to(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                _write_to_disk(part, contents[path])
    except BaseException:
        discard(staged.values())
        raise
    _rename(staged)


def staged_copies(path: Path) -> list[Path]:
    """What writes of `path` that were cut short left beside it."""
    return sorted(path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.part"))


def _write_to_disk(path: Path, content: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _rename(staged: Mapping[Path, Path]) -> None:
    for number, (path, part) in enumerate(staged.items()):
        try:
            part.replace(path)
        except OSError as error:
            if number == 0:
                discard(staged.values())
            fix = "close any program that has the file open, and repeat the command"
            raise DataError(Fault(f"cannot write: {error.strerror or error}", fix, file=str(path))) from None


def discard(parts: Iterable[Path]) -> None:
    for part in parts:
        with suppress(OSError):
            part.unlink()
