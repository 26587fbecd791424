"""Hashes that are equal only for equal inputs, in any process and on any machine."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import distributions
from itertools import islice
from pathlib import Path

import numpy as np
from pydantic import BaseModel

import arb.version


def fingerprint(*values: object) -> str:
    """Of arrays, tables, dataclasses, mappings and sequences of them, and of whatever `repr` spells out in full."""
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, BaseModel):
        yield from _pieces([type(value).__name__, dict(value)])
    elif is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, Mapping | list | tuple):
        yield f"{isinstance(value, Mapping)}{len(value)}".encode()
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(item)
    else:
        yield ascii(value).encode()


@cache
def this_arb() -> str:
    """The package's code and built-in TOML, since both can change between releases while the version stays."""
    root = Path(arb.version.__file__).parent
    paths = sorted(path for pattern in ("*.py", "*.toml") for path in root.rglob(pattern))
    content = {path.relative_to(root).as_posix(): path.read_bytes().replace(b"\r\n", b"\n") for path in paths}
    return fingerprint(arb.version.__version__, sorted(content.items()))


@cache
def libraries() -> dict[str, str]:
    """The versions that can sway a result: they choose among equal optima, and fit the forecasts."""
    wanted = ("highspy", "linopy", "numpy", "scikit-learn", "holidays", "xgboost", "xgboost-cpu")
    return {name: found.version for name in wanted for found in islice(distributions(name=name), 1)}
