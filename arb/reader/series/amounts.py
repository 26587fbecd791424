"""Turns energy per row into power, or power into energy, once the rows have their lengths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl.measures import Measure
from arb.dsl.times import HOUR
from arb.reader.columns.records import Records
from arb.reader.columns.value_units import SET_UNIT
from arb.reader.readings import Caution, Readings

_ENOUGH = 12  # rows, to tell a running total from a morning's rise


def in_wanted_unit(
    readings: Readings, files: Sequence[Records], order: Ints, wanted: Measure | None, notes: list[str]
) -> Readings:
    """`order` says which rows of the joined tables the readings are."""
    stated = [records.written for records in files if records.written]
    readings = replace(readings, written=stated[0] if stated else None)
    if wanted is None:
        return readings
    target = "a share" if wanted.text == "1" else wanted.text
    if not stated:
        notes.append(f"no unit is stated, so the values are taken as {target}; if they are not, give {SET_UNIT}")
        return replace(readings, unit=f"taken as {target}, since no unit is stated")
    if len(stated) < len(files):
        message = f"some of the tables state no unit, so their values are taken as {target}; set it with {SET_UNIT}"
        notes.append(Caution(message))
    if stated[0].kind == "energy" and wanted.kind == "power" and _is_running_total(readings.value):
        doubt = "the values never fall, so they may be a meter's running total"
        notes.append(Caution(f"{doubt}, but each is read as the energy of its own row; if so, give their differences"))
    differs = [bool(records.written and records.written.kind != wanted.kind) for records in files]
    needs_length = np.repeat(differs, [len(records.value) for records in files])[order]
    hours = np.where(needs_length, _hours(readings), 1.0)
    value = readings.value / hours if wanted.kind == "power" else readings.value * hours
    sources = dict.fromkeys(_spoken(measure, wanted) for measure in stated if measure != wanted)
    unit = f"as {target}" if wanted.text == "1" else f"in {target}"
    unit += f", converted from {' and '.join(sources)}" if sources else ""
    notes.append(f"the values are {unit}")
    return replace(readings, value=value, unit=unit)


def _spoken(measure: Measure, wanted: Measure) -> str:
    return f"'{measure.text[:60]}'" + " per row" * (measure.kind == "energy" and wanted.kind == "power")


def _hours(readings: Readings) -> Floats:
    """A day or a block in which the clock changes has its nominal length in the readings, and its real one here."""
    distance = np.append(np.diff(readings.start), readings.length[-1])
    is_stretched = (readings.length > HOUR) & (np.abs(distance - readings.length) == HOUR) & (not readings.are_events)
    return np.where(is_stretched, distance, readings.length) / HOUR


def _is_running_total(value: Floats) -> bool:
    rises = np.diff(value[~np.isnan(value)])
    return len(rises) >= _ENOUGH and bool((rises >= 0).all()) and bool(np.mean(rises > 0) > 0.25)
