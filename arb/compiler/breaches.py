"""Lets some rules give way: each of their rows gets a column for how far it is broken."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Flags, Ints
from arb.compiler.affine import selector, widened
from arb.compiler.program import Builder

_FARTHEST = 1000  # times the largest battery's scale: a finite breach leaves every switch its M


def add_breaches(builder: Builder, rules: Collection[str], among: Flags | None = None) -> list[tuple[str, Ints]]:
    """left ≤ right + breach, everywhere or `among` some elements. Returns the columns with their rules."""
    frame, breaches = builder.frame, []
    for index, rows in enumerate(builder.rows):
        if rows.rule is None or rows.rule not in rules:
            continue
        where = np.zeros(frame.shape(rows.layout), dtype=bool)
        where.flat[rows.cells] = True if among is None else among[rows.element]
        farthest = _FARTHEST * frame.scale.max() + np.abs(rows.rhs).max()
        for sign in {"<=": (-1,), ">=": (1,), "==": (-1, 1)}[rows.sign] if where.any() else ():
            columns = builder.add_columns("breach", "helper", rows.layout, where, 0, farthest).ravel()[rows.cells]
            matrix = widened(builder.rows[index].matrix, builder.width) + sign * selector(columns, builder.width)
            builder.rows[index] = replace(rows, matrix=csr_array(matrix))
            breaches.append((rows.rule, columns[columns >= 0]))
    return breaches
