"""Reads one time series from users' files."""

import hashlib
from typing import Any

import numpy as np

from arb.errors import DataError, Fault
from arb.prices.readings import Readings, Request


def _readings(start: Any, value: Any, issued: Any, files: list[tuple[str, str]], column: str) -> Readings:
    order = np.lexsort((start if issued is None else issued, start))
    steps, counts = np.unique(np.diff(np.unique(start)), return_counts=True)
    length = np.full(len(start), steps[counts.argmax()])
    return Readings(start[order], length, value[order], None if issued is None else issued[order], tuple(files), column)


def _seconds(texts: list[str]) -> Any:
    return np.array([text.removesuffix("Z") for text in texts], "datetime64[s]").astype(np.int64)


def read(request: Request) -> Readings:
    files, rows = [], []
    for name in request.paths:
        try:
            content = (request.folder / name).read_bytes()
        except OSError as error:
            raise DataError(Fault(f"cannot read: {error.strerror}", "check the path", file=name)) from None
        files.append((name, hashlib.sha256(content).hexdigest()))
        header, *body = (line.split(",") for line in content.decode().splitlines())
        rows += body
    column = request.column or ("price" if "price" in header else header[-1])
    at, issue = header.index(column), request.issued or "issued"
    issued = _seconds([row[header.index(issue)] for row in rows]) if issue in header else None
    time = header.index("time") if "time" in header else 0
    value = np.array([float(row[at] or "nan") for row in rows])
    return _readings(_seconds([row[time] for row in rows]), value, issued, files, column)


def from_pandas(data: Any, request: Request, name: str) -> Readings:
    series = data if data.ndim == 1 else data[request.column or data.columns[0]]
    start, value = series.index.as_unit("s").asi8, series.to_numpy(float)
    digest = hashlib.sha256(start.tobytes() + value.tobytes()).hexdigest()
    return _readings(start, value, None, [(name, digest)], str(series.name))
