"""Opens a journal's SQLite file for one command, which takes effect as a whole or not at all."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path

from arb.errors import DataError, Fault
from arb.files import writing_to

FORMAT = 1
APPLICATION = int.from_bytes(b"arbJ")
_WAIT = 600  # seconds, for another command to finish
_NOT_A_JOURNAL = "is not a journal of arb's", "name another file; this one was not changed"
_FAULTS = {
    sqlite3.SQLITE_NOTADB: _NOT_A_JOURNAL,
    sqlite3.SQLITE_CORRUPT: ("the journal is damaged", "restore it from a copy"),
    sqlite3.SQLITE_BUSY: ("another program keeps the journal locked", "close it, and repeat the command"),
}
_UNCHANGED = "check the disk's room and the permissions, and repeat the command; the journal is as it was"


@contextmanager
def transaction(path: Path, writes: bool) -> Iterator[sqlite3.Connection]:
    """One that `writes` waits for any other, so that each sees all that went before it."""
    writes = writes or not path.exists() or path.stat().st_size == 0
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(path.absolute(), timeout=_WAIT, isolation_level=None)) as connection:
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            _prepare(connection, path)
            yield connection
            connection.execute("COMMIT")  # closing without it rolls back
    except sqlite3.Error as error:
        if isinstance(error, sqlite3.ProgrammingError | sqlite3.IntegrityError):
            raise
        message, fix = _FAULTS.get(error.sqlite_errorcode & 0xFF, (f"cannot use the journal: {error}", _UNCHANGED))
        raise DataError(Fault(message, fix, str(path))) from None


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """A private copy, so that a long look at the journal does not hold up a bid."""
    with closing(sqlite3.connect("")) as copy:
        with transaction(path, writes=False) as connection:
            connection.backup(copy)
        yield copy


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not application and not tables:
        # `executescript` would commit, and so let another command in.
        for statement in (files(__package__) / "journal.sql").read_text(encoding="utf-8").split(";\n"):
            connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {APPLICATION}")
        connection.execute(f"PRAGMA user_version = {FORMAT}")
    elif application != APPLICATION:
        raise DataError(Fault(*_NOT_A_JOURNAL, str(path)))
    elif version > FORMAT:
        message = f"this journal is of format {version}, and this arb reads format {FORMAT}"
        raise DataError(Fault(message, "install a newer arb", str(path)))
