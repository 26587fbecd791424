"""Cuts plain and zipped files into pieces of whole lines, without ever holding a file."""

import hashlib
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO

import numpy as np

from arb.errors import DataError, Fault
from arb.reader import limits

_PIECE = 4_000_000  # bytes
_PACKED = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"7z\xbc": "7-Zip", b"PAR1": "Parquet", b"PK\x03\x04": "zip"}
_UNREADABLE = (OSError, EOFError, RuntimeError, NotImplementedError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Text:
    """A plain file, or one member of a zip."""

    name: str
    path: Path
    member: str | None
    size: int  # in bytes, unpacked


@dataclass(frozen=True)
class Piece:
    first_line: int
    content: bytes  # it ends with a line

    @cached_property
    def lines(self) -> int:
        return int(np.count_nonzero(np.frombuffer(self.content, np.uint8) == ord("\n")))


def texts_of(files: Mapping[str, Path]) -> list[Text]:
    """Every size is checked before anything is read."""
    limits.check(len(files), limits.FILES, "files", next(iter(files)))
    texts = [text for name, path in files.items() for text in _texts_in(name, path)]
    for text in texts:
        if text.size > limits.BOOK_MEGABYTES * 1e6:
            message = f"holds {text.size / 1e6:,.0f} MB; the limit is {limits.BOOK_MEGABYTES:,} MB for a file of orders"
            raise DataError(Fault(message, "split it by day, and name the files with a glob", text.name))
    return texts


def _texts_in(name: str, path: Path) -> list[Text]:
    with _reading(name), path.open("rb") as stream:
        if stream.read(2) != b"PK":
            return [Text(name, path, None, path.stat().st_size)]
        with zipfile.ZipFile(stream) as archive:
            members = [each for each in archive.infolist() if not each.is_dir() and not _is_litter(each.filename)]
    if not members:
        raise DataError(Fault("is an empty archive", "download it again", name))
    return [Text(f"{name}/{each.filename}", path, each.filename, each.file_size) for each in members]


def _is_litter(member: str) -> bool:
    return member.startswith("__MACOSX/") or PurePath(member).name.startswith(".")


def pieces_of(text: Text, digest: "hashlib._Hash") -> Iterator[Piece]:
    """`digest` is fed all that is read."""
    line = 1
    with _reading(text.name), _opened(text) as stream:
        while content := stream.read(_PIECE):
            rest = stream.readline(_PIECE)
            content += rest
            if line == 1:
                _require_text(content, text.name)
            if len(rest) == _PIECE:
                message = f"has a line of over {_PIECE / 1e6:g} MB"
                raise DataError(
                    Fault(message, "save it as CSV, an order to a line", text.name, line + content.count(b"\n"))
                )
            digest.update(content)
            yield (piece := Piece(line, content if content.endswith(b"\n") else content + b"\n"))
            line += piece.lines


def _require_text(content: bytes, name: str) -> None:
    if kind := next((kind for mark, kind in _PACKED.items() if content.startswith(mark)), None):
        raise DataError(Fault(f"is a {kind} file", "give orders as CSV, plain or in one zip", name))
    if content.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in content[:200]:
        raise DataError(Fault("is UTF-16, or no text at all", "save it as CSV in UTF-8", name))
    if b"\r" in content and b"\n" not in content:
        raise DataError(Fault("ends its lines with a carriage return alone", "save it with LF or CRLF line ends", name))


@contextmanager
def _opened(text: Text) -> Iterator[IO[bytes]]:
    if text.member is None:
        with text.path.open("rb") as plain:
            yield plain
    else:
        with zipfile.ZipFile(text.path) as archive, archive.open(text.member) as unpacked:
            yield unpacked


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(Fault(f"cannot read: {reason}", "check its permissions, or download it again", name)) from None
