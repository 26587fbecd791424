"""A temporary folder that holds a book by delivery day, so that memory never holds more than a day of it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from arb.errors import DataError, Fault
from arb.feeds.books.day import BookDay
from arb.feeds.books.spells import Spells
from arb.reader.books.messages import MESSAGE, Messages
from arb.scratch import folder_for

_ARRAYS = 1 + len(Spells.__dataclass_fields__)


class Shelf:
    """The folder goes when this object does. A copy in another process only borrows it."""

    def __init__(self) -> None:
        with _using(Path(tempfile.gettempdir())):
            self._folder = folder_for(self)

    def __repr__(self) -> str:
        """The same for any folder, so that it leaves the key of stored work to the book's content."""
        return "Shelf()"

    @property
    def is_at_hand(self) -> bool:
        return self._folder.is_dir()

    def add_messages(self, day: int, messages: Messages) -> None:
        with _using(self._folder), (self._folder / f"{day}.messages").open("ab") as file:
            file.write(messages.data)

    def take_messages(self, day: int) -> Messages:
        with _using(path := self._folder / f"{day}.messages"):
            messages = np.fromfile(path, MESSAGE)
            path.unlink()
        return messages

    def put(self, day: int, orders: BookDay) -> None:
        with _using(self._folder), (self._folder / f"{day}.spells").open("wb") as file:
            for array in (orders.edges, *vars(orders.spells).values()):
                np.save(file, array)

    def get(self, day: int) -> BookDay:
        with _using(self._folder), (self._folder / f"{day}.spells").open("rb") as file:
            edges, *columns = (np.load(file) for _ in range(_ARRAYS))
        return BookDay(Spells(*columns), edges)


@contextmanager
def _using(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "set TMPDIR to a folder with about as much room as the unpacked files take"
        raise DataError(Fault(f"cannot keep the order book here: {error.strerror or error}", fix, str(path))) from None
