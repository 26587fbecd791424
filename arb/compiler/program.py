"""A stage as named families of columns and rows, before it is handed to linopy."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import BY_PERIOD, Field, Frame, Layout
from arb.compiler.affine import Affine, row_of_entries
from arb.dsl.scope import Expression

Sign = Literal["<=", ">=", "=="]
# A trade is a contract's volume; a variable is declared in the spec; a helper exists only in the linear form.
# A given column is no decision: it stands for a number from the journal, which is written before its window is solved.
Role = Literal["trade", "variable", "helper", "given"]


@dataclass(frozen=True)
class Columns:
    name: str
    role: Role
    layout: Layout
    cells: Ints  # of the layout, in flat order
    start: int  # the number of the first column
    element: Ints  # of the axis, at which each column belongs
    integer: bool = False
    signed: bool = True  # whether a given number can be negative
    levels: int = 0  # if each cell has several columns, how many. The cell is then listed so often

    @property
    def places(self) -> Ints:
        """Of each column among all cells and levels, in flat order."""
        return self.cells * self.levels + np.arange(len(self.cells)) % self.levels if self.levels else self.cells

    @property
    def numbers(self) -> slice:
        return slice(self.start, self.start + len(self.cells))


@dataclass(frozen=True)
class Rows:
    name: str
    layout: Layout
    cells: Ints
    element: Ints
    matrix: csr_array
    sign: Sign
    rhs: Floats
    rule: str | None = None  # the rule that a user can change, if these rows state one
    source: Expression | None = None

    def some(self, rows: Ints | Flags) -> "Rows":
        return replace(
            self, cells=self.cells[rows], element=self.element[rows], matrix=self.matrix[rows], rhs=self.rhs[rows]
        )


@dataclass(frozen=True)
class Switch:
    """`positive` is max(argument, 0), and `negative`, if there is one, is max(-argument, 0).

    The rows that hold without a binary are in the program. Those with one are added by `big_m`.
    """

    name: str
    argument: Affine  # one row for each of `cells`
    cells: Ints
    positive: Ints
    negative: Ints | None
    source: Expression | None  # None for the rule that no stage both buys and sells a product
    rows: str = ""  # the family that says positive ≥ argument, where there is no `negative`


@dataclass(frozen=True)
class Derived:
    """Given columns that are max(argument, 0) of other given ones, or with `both_sides` its absolute value."""

    argument: Affine  # one row for each of `columns`
    columns: Ints
    both_sides: bool


@dataclass(frozen=True)
class Program:
    """Maximise `cost` · x. No row holds columns of two windows, and each family is in order of windows."""

    frame: Frame
    columns: tuple[Columns, ...]
    rows: tuple[Rows, ...]
    switches: tuple[Switch, ...]  # inner ones first
    lower: Floats
    upper: Floats
    cost: Floats
    derived: tuple[Derived, ...] = ()  # inner ones first

    @cached_property
    def given(self) -> Flags:
        return np.concatenate([np.full(len(family.cells), family.role == "given") for family in self.columns])

    @cached_property
    def element(self) -> Ints:
        return np.concatenate([family.element for family in self.columns])

    @cached_property
    def window(self) -> Ints:
        return self.frame.axis.window[self.element]

    @cached_property
    def battery(self) -> Ints:
        """Each column's battery. One that belongs to none has the next number."""
        frame, none = self.frame, len(self.frame.scale)
        return np.concatenate(
            [
                frame.index("battery", f.layout, f.cells) if "battery" in f.layout.dims else np.full(len(f.cells), none)
                for f in self.columns
            ]
        )

    @cached_property
    def integer(self) -> Flags:
        return np.concatenate([np.full(len(family.cells), family.integer) for family in self.columns])

    @cached_property
    def scale(self) -> Floats:
        """The size of each column, by which it is divided for the solver, whose tolerances are absolute."""
        return np.where(self.integer, 1.0, np.append(self.frame.scale, self.frame.scale.max())[self.battery])

    def values(self, family: Columns, solution: Floats) -> Field:
        values = np.zeros(self.frame.shape(family.layout))
        np.add.at(values.ravel(), family.cells, solution[family.numbers])
        return Field(values, family.layout)


@dataclass
class Builder:
    frame: Frame
    columns: list[Columns] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    lower: list[Floats] = field(default_factory=list)
    upper: list[Floats] = field(default_factory=list)
    derived: list[Derived] = field(default_factory=list)

    @classmethod
    def extending(cls, program: Program) -> "Builder":
        families = [*program.columns], [*program.rows], [*program.switches]
        return cls(program.frame, *families, [program.lower], [program.upper], [*program.derived])

    @property
    def width(self) -> int:
        return self.columns[-1].numbers.stop if self.columns else 0

    def add_columns(
        self,
        name: str,
        role: Role,
        layout: Layout,
        where: ArrayLike = True,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Ints:
        """Returns the column of each cell of the layout, or -1 where there is none."""
        shape = self.frame.shape(layout)
        cells = np.flatnonzero(np.broadcast_to(where, shape))
        numbers = np.full(shape, -1)
        numbers.flat[cells] = self.width + np.arange(len(cells))
        for bounds, given in ((self.lower, lower), (self.upper, upper)):
            bounds.append(np.broadcast_to(np.asarray(given, dtype=float), shape).ravel()[cells])
        element = self.frame.elements(layout, cells)
        name = _unique(name, {family.name for family in self.columns})
        self.columns.append(Columns(name, role, layout, cells, self.width, element, integer))
        return numbers

    def add_levels(self, name: str, elements: Ints, levels: int) -> Ints:
        """So many trades for each of these periods, held at zero. Returns their columns, by period and level."""
        cells, start = elements.repeat(levels), self.width
        self.lower.append(np.zeros(len(cells)))
        self.upper.append(np.zeros(len(cells)))
        name = _unique(name, {family.name for family in self.columns})
        self.columns.append(Columns(name, "trade", BY_PERIOD, cells, start, cells, levels=levels))
        return start + np.arange(len(cells)).reshape(-1, levels)

    def add_given(self, name: str, layout: Layout, where: ArrayLike, signed: bool = True) -> Ints:
        columns = self.add_columns(name, "given", layout, where, 0, 0)
        self.columns[-1] = replace(self.columns[-1], signed=signed)
        return columns

    def is_open(self, term: Affine) -> Flags:
        """The cells that hold a column which is not given."""
        decided = np.concatenate([np.full(len(family.cells), family.role != "given") for family in self.columns])
        return np.bincount(row_of_entries(term.matrix), decided[term.matrix.indices], len(term.constant)) > 0

    def add_rows(
        self,
        name: str,
        expression: Affine,
        sign: Sign,
        cells: Ints | None = None,
        rule: str | None = None,
        source: Expression | None = None,
    ) -> None:
        """`expression` sign 0. It has one row for each of `cells`, by default for every cell of its layout."""
        cells = np.arange(len(expression.constant)) if cells is None else cells
        matrix = expression.matrix
        if not matrix.data.all():
            matrix = matrix.copy()
            matrix.eliminate_zeros()
        element = self.frame.elements(expression.layout, cells)
        name = _unique(name, {family.name for family in self.rows})
        if len(cells):
            self.rows.append(
                Rows(name, expression.layout, cells, element, matrix, sign, -expression.constant, rule, source)
            )

    def program(self, cost: Floats) -> Program:
        lower, upper = np.concatenate(self.lower), np.concatenate(self.upper)
        cost = np.pad(cost, (0, self.width - len(cost)))
        families = tuple(self.columns), tuple(self.rows), tuple(self.switches)
        return Program(self.frame, *families, lower, upper, cost, tuple(self.derived))


def _unique(name: str, taken: set[str]) -> str:
    return next(n for n in (name, *(f"{name} ({count})" for count in range(2, len(taken) + 2))) if n not in taken)
