"""Hands a program to linopy, as one model over the whole time axis."""

from functools import cache, partial

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.csr import Grid
from numpy.typing import NDArray
from scipy.sparse import csr_array

from arb.arrays.axis import Floats
from arb.arrays.field import Frame, Layout
from arb.compiler.program import Columns, Program
from arb.dsl.tree import DIMS
from arb.errors import Fault, SolveError, SpecError


def coordinates(frame: Frame, layout: Layout) -> dict[str, "pd.Index[pd.Timestamp] | pd.Index[int] | pd.Index[str]"]:
    """Times are in UTC. An axis that repeats periods, because it looks ahead, is numbered instead."""
    axis, grain = frame.axis, layout.grain or "window"
    starts = axis.time[axis.groups(grain).first]
    in_order = axis.committed.all() and (np.diff(axis.time) > 0).all()
    time = (
        pd.DatetimeIndex(starts.astype("datetime64[s]"), name=grain)
        if in_order
        else pd.RangeIndex(len(starts), name=grain)
    )
    return {grain: time, **{dim: pd.Index(list(frame.labels[dim]), name=dim) for dim in DIMS if dim in layout.dims}}


def _levels(family: Columns) -> dict[str, "pd.Index[int]"]:
    """Each family names its own, since linopy aligns all variables that share a dimension."""
    name = f"level_of_{family.levels}"
    return {name: pd.RangeIndex(family.levels, name=name)} if family.levels else {}


def _name(family: Columns) -> str:
    """No variable may have the name of one of its dimensions."""
    is_taken = family.name.rstrip("_") in (family.layout.grain or "window", *family.layout.dims)
    return family.name + "_" * is_taken


def to_linopy(program: Program) -> linopy.Model:
    """The one builder, for a run and for `arb.compile`.

    Coefficients go in as finished arrays, since linopy's own arithmetic would turn a NaN into a zero.
    """
    model, frame = linopy.Model(), program.frame
    labels, coords_of = np.empty(len(program.cost), dtype=np.int32), cache(partial(coordinates, frame))
    for family in filter(lambda family: len(family.cells), program.columns):
        coords = coords_of(family.layout) | _levels(family)
        shape = tuple(map(len, coords.values()))
        lower, upper, mask = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
        lower.flat[family.places], upper.flat[family.places] = (
            program.lower[family.numbers],
            program.upper[family.numbers],
        )
        mask.flat[family.places] = True
        template = xr.DataArray(lower, coords)
        variable = model.add_variables(
            template,
            template.copy(deep=False, data=upper),
            name=_name(family),
            mask=None if mask.all() else template.copy(deep=False, data=mask),
            integer=family.integer,
        )
        labels[family.numbers] = variable.labels.values.ravel()[family.places]
    width = model.shape[1]
    for rows in program.rows:  # linopy leaves out a row without entries
        entries = csr_array(
            (rows.matrix.data, labels[rows.matrix.indices], rows.matrix.indptr), shape=(len(rows.rhs), width)
        )
        grid = Grid.from_coords(coords_of(rows.layout).values())
        constraint = linopy.CSRConstraint(entries, rows.cells, rows.rhs, rows.sign.replace("==", "="), grid, model)
        model.add_constraints(constraint, name=rows.name, freeze=True)
    _maximise(model, program.cost, labels)
    return model


def _maximise(model: linopy.Model, cost: Floats, labels: NDArray[np.int32]) -> None:
    paid = np.flatnonzero(cost) if cost.any() else np.arange(1)
    terms = xr.Dataset({"coeffs": ("_term", cost[paid]), "vars": ("_term", labels[paid])})
    model.add_objective(linopy.LinearExpression(terms, model), sense="max")


def solution_of(model: linopy.Model, program: Program) -> Floats:
    """The trades and variables of a solved model that began as this program. Helpers are zero."""
    if model.status == "initialized":
        raise SpecError(Fault("this model is not solved", "call model.solve() first"))
    values = np.zeros(len(program.cost))
    for family in (family for family in program.columns if len(family.cells) and family.role != "helper"):
        coords = coordinates(program.frame, family.layout) | _levels(family)
        name, shape = _name(family), tuple(map(len, coords.values()))
        if name not in model.variables or model.variables[name].shape != shape:
            fix = "keep arb's variables, and fix one by its bounds"
            raise SpecError(Fault(f"the variable '{name}' was removed or reshaped", fix))
        data = model.variables[name].data
        if model.status != "ok" or "solution" not in data:
            message = f"this model has no plan: its solver ended as '{model.termination_condition}'"
            raise SolveError(Fault(message, "loosen the change, or give the solver more time"))
        values[family.numbers] = data["solution"].values.ravel()[family.places]
    return np.nan_to_num(values)  # a solver may drop a column that stands in no row
