"""Finished cases on disk, one small file each, named by the fingerprint of their inputs."""

import json
from collections.abc import Callable
from pathlib import Path

from arb.cache import Cache
from arb.errors import DataError
from arb.files import cache_folder, write_whole
from arb.fingerprint import fingerprint
from arb.report.summary import Json


def user_folder() -> Path:
    return cache_folder() / "cases"


class Store:
    """Only the user's cache has a size limit. A folder that was named for the cases keeps them all."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._warn = folder, warn
        self._cache = Cache(user_folder())

    def get(self, key: str) -> Json | None:
        """The user's folder is always searched too, so that adding --out to a finished sweep solves nothing."""
        summary = _read(self._folder, key)
        if summary is None and (summary := _read(self._cache.folder, key)) is not None:
            self.put(key, summary)
        self._cache.mark_used(_file_name(key))
        return summary

    def put(self, key: str, summary: Json) -> None:
        content = json.dumps({"check": fingerprint(key, summary), "summary": summary}).encode()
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


def _read(folder: Path, key: str) -> Json | None:
    """A damaged file counts as none, and its case is solved again."""
    try:
        stored = json.loads((folder / _file_name(key)).read_bytes())
        return dict(stored["summary"]) if stored["check"] == fingerprint(key, stored["summary"]) else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
