"""A series as `arb prices` shows it."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import HOUR
from arb.reader.cells.grid import runs
from arb.reader.readings import Readings
from arb.reader.series.steps import spoken
from arb.reader.zones import iso

_BATCH = 50_000
_MEGAWATT_DECIMALS = 7  # a tenth of a watt


def as_csv(readings: Readings, in_megawatts: bool = False) -> Iterator[str]:
    """The rows that have a value, in batches."""
    times = {"time": readings.start}
    times |= {"end": readings.start + readings.length} if readings.are_events else {}
    times |= {} if readings.issued is None else {"issued": readings.issued}
    yield ",".join([*times, "mw" if in_megawatts else "price"]) + "\n"
    filled = np.flatnonzero(~np.isnan(readings.value))
    for first in range(0, len(filled), _BATCH):
        rows = filled[first : first + _BATCH]
        columns = [
            np.datetime_as_string(time[rows].astype("datetime64[s]"), timezone="UTC").tolist()
            for time in times.values()
        ]
        values = readings.value[rows].tolist()
        values = [round(value, _MEGAWATT_DECIMALS) for value in values] if in_megawatts else values
        yield "\n".join(map(",".join, zip(*columns, map(repr, values), strict=True))) + "\n"


def describe(readings: Readings) -> list[str]:
    filled = ~np.isnan(readings.value)
    start, length, value = readings.start, readings.length, readings.value[filled]
    first, *later = [row for row, _ in runs(length)]
    steps = [spoken(length[first]), *(f"{spoken(length[row])} from {iso(start[row])}" for row in later)]
    facts = [
        ("column", readings.column),
        ("zone", readings.timezone),
        ("step", "none: each row has its own start and end" if readings.are_events else ", then ".join(steps)),
        ("span", f"{iso(start[0])} to {iso(start[-1] + length[-1])}, {len(value):,} values"),
        (
            "gaps",
            _gaps(
                np.append(start[0], (start + length)[filled]),
                np.append(start[filled], start[-1] + length[-1]),
                length[filled],
            ),
        ),
        ("range", f"{value.min():.10g} to {value.max():.10g} {readings.currency or ''}".rstrip()),
        *(("note", note) for note in readings.notes),
        *(("warning", warning) for warning in readings.warnings),
    ]
    return [f"{name:<8}{text}" for name, text in facts]


def _gaps(opens: Ints, closes: Ints, length: Ints) -> str:
    size = closes - opens
    size[1:][(length > HOUR) & (size[1:] == HOUR)] = 0  # a block that a clock change stretches
    if not (size > 0).any():
        return "none"
    return f"{np.count_nonzero(size > 0):,}, the longest {size.max() / HOUR:.4g} h from {iso(opens[size.argmax()])}"
