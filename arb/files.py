"""Writes a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator, Mapping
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


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, and rename them only when all are on disk."""
    staged = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part") for path in contents}
    try:
        for path, part in staged.items():
            with writing_to(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with part.open("wb") as stream:
                    stream.write(contents[path])
                    stream.flush()
                    os.fsync(stream.fileno())
        for path, part in staged.items():
            with writing_to(path):
                part.replace(path)
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink()
