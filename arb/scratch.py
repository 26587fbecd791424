"""Temporary folders that may hold gigabytes, and so must go however their process ends."""

import os
import shutil
import tempfile
import time
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path

_PREFIX = "arb-scratch-"
_SURELY_LOCKED = 60  # seconds after it was made
_removers: list["weakref.finalize[[], object]"] = []


def folder_for(owner: object) -> Path:
    """It goes with its owner. If the process is killed, the next one that wants a folder removes it."""
    _remove_abandoned()
    folder, cleanup = Path(tempfile.mkdtemp(prefix=_PREFIX)), ExitStack()
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    _lock(folder, cleanup)
    _removers[:] = [*(each for each in _removers if each.alive), weakref.finalize(owner, cleanup.close)]
    return folder


def remove_all() -> None:
    """For a process that ends without Python's own clean-up."""
    for remove in _removers:
        remove()


def _remove_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError), ExitStack() as held:
            if folder.stat().st_mtime < time.time() - _SURELY_LOCKED and _lock(folder, held):
                shutil.rmtree(folder, ignore_errors=True)


def _lock(folder: Path, held: ExitStack) -> bool:
    """False if another holds the lock, or if there are no locks, as on Windows."""
    try:
        import fcntl

        held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError):
        return False
    return True
