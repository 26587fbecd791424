"""A folder of the user's cache, which keeps within a size limit by dropping what has gone unused the longest.

Every file is written whole under a name that says what is in it, and a missing one is only made again. So any number
of processes may read, write and prune at once, without a lock.
"""

import math
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from arb.errors import Fault, SpecError
from arb.files import write_whole

LIMIT_VARIABLE = "ARB_STORE_MB"
DEFAULT_LIMIT_MB = 500
_PRUNED_TO = 0.9  # of the limit
_WRITTEN_BETWEEN_PRUNINGS = 0.05  # of the limit: listing a large folder after every write would be slow
_LONGEST_WRITE = 3600  # seconds. An older partial file was left by a crash
_OUR_NAMES = re.compile(r"\.?[0-9a-f-]{64,}\.json(\.[0-9a-f]{8}\.part)?")


class _File(NamedTuple):
    last_used: float
    size: int
    path: Path


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._limit = size_limit()
        self._written = math.inf  # since the last pruning, so the first write prunes
        self._lock = threading.Lock()

    def write(self, name: str, content: bytes) -> None:
        """Raises DataError if the folder cannot be written to."""
        write_whole({self.folder / name: content})
        with self._lock:
            self._written += len(content)
            if self._written > _WRITTEN_BETWEEN_PRUNINGS * self._limit:
                self._written = 0
                self._prune()

    def mark_used(self, name: str) -> None:
        with suppress(OSError):
            os.utime(self.folder / name)

    def _prune(self) -> None:
        files = sorted(self._files())
        excess = sum(file.size for file in files) - _PRUNED_TO * self._limit
        for file in files:
            if excess <= 0:
                return
            excess -= file.size
            with suppress(OSError):  # another process may have come first
                file.path.unlink()
                if file.path.parent != self.folder:  # release 1.1 kept a folder for each forecast
                    file.path.parent.rmdir()

    def _files(self) -> Iterator[_File]:
        """Those that arb wrote, and that nobody is still writing."""
        for folder, _, names in os.walk(self.folder):
            for name in filter(_OUR_NAMES.fullmatch, names):
                path = Path(folder, name)
                try:
                    status = path.stat()
                except OSError:
                    continue
                if path.suffix != ".part" or status.st_mtime < time.time() - _LONGEST_WRITE:
                    yield _File(status.st_mtime, status.st_size, path)


def size_limit() -> float:
    """In bytes, of each folder."""
    text = os.environ.get(LIMIT_VARIABLE) or str(DEFAULT_LIMIT_MB)
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 1e6
    fix = f"give a number of megabytes, or unset it for {DEFAULT_LIMIT_MB}"
    raise SpecError(Fault(f"'{text}' is not a size", fix, LIMIT_VARIABLE))
