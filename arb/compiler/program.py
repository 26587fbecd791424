"""A stage as named families of columns and rows, before it is handed to linopy."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import Field, Frame, Layout
from arb.compiler.affine import Affine
from arb.dsl.scope import Expression

Sign = Literal["<=", ">=", "=="]
# A trade is a contract's volume; a variable is declared in the spec; a helper exists only in the linear form.
Role = Literal["trade", "variable", "helper"]


@dataclass(frozen=True)
class Columns:
    name: str
    role: Role
    layout: Layout
    cells: Ints  # of the layout, in flat order
    start: int  # the number of the first column
    element: Ints  # of the axis, at which each column belongs
    integer: bool = False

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


@dataclass(frozen=True)
class Program:
    """Maximise `cost` · x."""

    frame: Frame
    columns: tuple[Columns, ...]
    rows: tuple[Rows, ...]
    switches: tuple[Switch, ...]  # inner ones first
    lower: Floats
    upper: Floats
    cost: Floats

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
        values.flat[family.cells] = solution[family.numbers]
        return Field(values, family.layout)


@dataclass(frozen=True)
class Round:
    """One run of a stage. Afterwards the `commits` columns keep their values."""

    cost: Floats
    commits: Flags


@dataclass
class Builder:
    frame: Frame
    columns: list[Columns] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    lower: list[Floats] = field(default_factory=list)
    upper: list[Floats] = field(default_factory=list)

    @classmethod
    def extending(cls, program: Program) -> "Builder":
        return cls(
            program.frame, [*program.columns], [*program.rows], [*program.switches], [program.lower], [program.upper]
        )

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
        element: Ints | None = None,
    ) -> Ints:
        """Returns the column of each cell of the layout, or -1 where there is none."""
        shape = self.frame.shape(layout)
        cells = np.flatnonzero(np.broadcast_to(where, shape))
        numbers = np.full(shape, -1)
        numbers.flat[cells] = self.width + np.arange(len(cells))
        for bounds, given in ((self.lower, lower), (self.upper, upper)):
            bounds.append(np.broadcast_to(np.asarray(given, dtype=float), shape).ravel()[cells])
        element = self.frame.elements(layout, cells) if element is None else element
        name = _unique(name, {family.name for family in self.columns})
        self.columns.append(Columns(name, role, layout, cells, self.width, element, integer))
        return numbers

    def add_rows(
        self,
        name: str,
        expression: Affine,
        sign: Sign,
        cells: Ints | None = None,
        rule: str | None = None,
        source: Expression | None = None,
        element: Ints | None = None,
    ) -> None:
        """`expression` sign 0. It has one row for each of `cells`, by default for every cell of its layout."""
        cells = np.arange(len(expression.constant)) if cells is None else cells
        matrix = expression.matrix
        if not matrix.data.all():
            matrix = matrix.copy()
            matrix.eliminate_zeros()
        element = self.frame.elements(expression.layout, cells) if element is None else element
        name = _unique(name, {family.name for family in self.rows})
        if len(cells):
            self.rows.append(
                Rows(name, expression.layout, cells, element, matrix, sign, -expression.constant, rule, source)
            )

    def program(self, cost: Floats) -> Program:
        lower, upper = np.concatenate(self.lower), np.concatenate(self.upper)
        cost = np.pad(cost, (0, self.width - len(cost)))
        return Program(self.frame, tuple(self.columns), tuple(self.rows), tuple(self.switches), lower, upper, cost)


def _unique(name: str, taken: set[str]) -> str:
    return next(n for n in (name, *(f"{name} ({count})" for count in range(2, len(taken) + 2))) if n not in taken)
