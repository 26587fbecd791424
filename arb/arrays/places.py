"""Says where on the axis something went wrong."""

import numpy as np

from arb.arrays.axis import Ints
from arb.arrays.field import Frame, Layout
from arb.dsl.scope import Expression
from arb.dsl.times import DAY, HOUR, MINUTE, date_of
from arb.dsl.tree import WITHIN_DAY
from arb.errors import SpecError


def describe_cell(frame: Frame, layout: Layout, cell: int | np.integer) -> str:
    """Such as "on 2024-01-31 at 16:30 (battery 'main')"."""
    cells = np.array([cell])
    element = frame.elements(layout, cells)[0]
    text = f"on {date_of(frame.axis.day[element])}"
    if layout.grain in ("time", *WITHIN_DAY):  # a delivery day may start on the date before
        day, seconds = divmod(int(frame.values["local_time"].values.flat[element]), DAY)
        text = f"on {date_of(day)} at {seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}"
    members = [
        f"{dim} '{names[frame.index(dim, layout, cells)[0]]}'"
        for dim, names in frame.labels.items()
        if dim in layout.dims and len(names) > 1
    ]
    return text + (f" ({', '.join(members)})" if members else "")


def require_finite(source: Expression, frame: Frame, layout: Layout, faulty_cells: Ints) -> None:
    if len(faulty_cells):
        message = f"has no finite value {describe_cell(frame, layout, faulty_cells[0])}"
        fix = "it divides by zero or uses a key that is not set; guard it, like where = 'given(cycles_per_day)'"
        raise SpecError(source.fault(message, fix))
