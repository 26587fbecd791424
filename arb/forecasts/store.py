"""The answers of the methods that learn, on disk. Each is kept under its own key: see `keys.py`."""

import json
import logging
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arb.arrays.axis import Floats
from arb.cache import Cache
from arb.errors import DataError, printable
from arb.files import cache_folder
from arb.fingerprint import fingerprint
from arb.forecasts.method import Gains


@dataclass(frozen=True, slots=True)
class Answer:
    prices: Floats
    gains: Gains


class Store:
    """A file holds the answers that one run made. Its name is their shelf, and then a hash of its content."""

    def __init__(self, folder: Path) -> None:
        self._cache = Cache(folder)
        self._read: dict[str, dict[str, Answer]] = {}  # by file and key

    def get(self, shelf: str, keys: Collection[str]) -> dict[str, Answer]:
        """Those of the keys that it has."""
        found: dict[str, Answer] = {}
        for path in sorted(self._cache.folder.glob(f"{shelf}-*.json")):
            if path.name not in self._read:
                self._read[path.name] = _answers_in(path, shelf)
            answers = self._read[path.name]
            if wanted := {key: answers[key] for key in answers.keys() & keys if key not in found}:
                found |= wanted
                self._cache.mark_used(path.name)
        return found

    def put(self, shelf: str, answers: Mapping[str, Answer]) -> None:
        models = {name: gains for answer in answers.values() for name, gains in answer.gains.items()}
        rows = [(key, answer.prices.tolist(), list(answer.gains)) for key, answer in answers.items()]
        text = json.dumps([models, rows])
        try:
            self._cache.write(_file_name(shelf, text), text.encode())
        except DataError as error:  # the forecasts are still worth having
            folder, cause = self._cache.folder, error.faults[0].message
            message = f"forecasts cannot be stored in {folder}, and will be fitted again: {cause}"
            logging.getLogger("arb").warning("warning: %s", printable(message))


def user_store() -> Store | None:
    return None if os.environ.get("ARB_STORE_FORECASTS") == "0" else Store(cache_folder() / "forecasts")


def _file_name(shelf: str, text: str) -> str:
    return f"{shelf}-{fingerprint(shelf, text)[:32]}.json"


def _answers_in(path: Path, shelf: str) -> dict[str, Answer]:
    """A damaged file counts as none, and its forecasts are made again."""
    try:
        text = path.read_text(encoding="utf-8")
    except (OSError, ValueError):
        return {}
    if path.name != _file_name(shelf, text):
        return {}
    models, rows = json.loads(text)
    return {key: Answer(np.array(prices), {name: models[name] for name in used}) for key, prices, used in rows}
