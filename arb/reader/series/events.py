"""Rows with a start and an end of their own, which need keep to no step."""

import numpy as np

from arb.arrays.axis import Ints
from arb.reader.series.steps import Blame
from arb.reader.times.row_ends import RowEnds
from arb.reader.zones import iso


def are_events(start: Ints, length: Ints, ends: RowEnds) -> bool:
    """`length` is the step of each row. Rows that are few and far between are events too."""
    if len(start) == 1 or (np.abs(start + length - ends.instant) > ends.slack).any():
        return True
    return bool(2 * length.sum() <= ends.instant.max() - start[0])


def event_lengths(start: Ints, issued: Ints | None, ends: RowEnds, blame: Blame) -> Ints:
    """Events may overlap only where one was issued after the other."""
    length = ends.instant - start
    if (length <= 0).any():
        raise blame(int((length <= 0).argmax()), "this row does not end after it starts", "correct its start or end")
    issue = np.zeros_like(start) if issued is None else issued
    rows = np.lexsort([start, issue])
    overlaps = (start[rows[1:]] < ends.instant[rows[:-1]]) & (np.diff(issue[rows]) == 0)
    if overlaps.any():
        earlier, later = rows[overlaps.argmax() :][:2]
        message = f"this row starts before the one from {iso(start[earlier])} ends, at {iso(ends.instant[earlier])}"
        raise blame(int(later), message, "correct one of the two, so that each moment has one value")
    return length
