"""Finished cases on disk, one small file each, named by the fingerprint of their inputs."""

from collections.abc import Callable
from pathlib import Path

from arb.cache import Cache
from arb.errors import DataError
from arb.files import cache_folder, write_whole
from arb.fingerprint import fingerprint
from arb.sweeps.solved import Solved


def user_folder() -> Path:
    return cache_folder() / "cases"


class Store:
    """Only the user's cache has a size limit. A folder that was named for the cases keeps them all."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._warn = folder, warn
        self._cache = Cache(user_folder())

    def get(self, key: str) -> Solved | None:
        """The user's folder is always searched too, so that adding --out to a finished sweep solves nothing."""
        solved = _read(self._folder, key)
        if solved is None and (solved := _read(self._cache.folder, key)) is not None:
            self.put(key, solved)
        self._cache.mark_used(_file_name(key))
        return solved

    def put(self, key: str, solved: Solved) -> None:
        content = _with_check(key, solved.to_text()).encode()
        try:
            if self._folder == self._cache.folder:
                self._cache.write(_file_name(key), content)
            else:
                write_whole({self._folder / _file_name(key): content})
        except DataError as error:  # the figures are still worth having
            cause = error.faults[0].message
            self._warn(f"finished solves are not kept, so this will not resume: {self._folder}: {cause}")


def _file_name(key: str) -> str:
    return f"{key}.json"


def _with_check(key: str, text: str) -> str:
    """JSON whose first line has the fingerprint of the second."""
    return f'{{"check": "{fingerprint(key, text)}", "case":\n{text}\n}}\n'


def _read(folder: Path, key: str) -> Solved | None:
    """A damaged file counts as none, and its case is solved again."""
    try:
        content = (folder / _file_name(key)).read_text("utf-8")
        text = content.splitlines()[1]
        return Solved.from_text(text) if content == _with_check(key, text) else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
