"""Sends a block's branch and bound to the solver that `[solver] name` chooses, through linopy."""

import math
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from arb.arrays.axis import Floats
from arb.errors import Fault, SolveError
from arb.solver.dialects import DIALECTS
from arb.solver.gaps import gap_of
from arb.solver.highs import EXACT, Answer, Block, Highs
from arb.solver.silence import silence

if TYPE_CHECKING:
    import linopy


class Named(Highs):
    """HiGHS keeps the LPs, and the searches that end after some nodes: not every solver has such a limit."""

    def __init__(self, name: str, time_limit: float | None, stop: threading.Event) -> None:
        super().__init__(time_limit, stop)
        self._name = name

    def exactly(self, block: Block) -> Answer:
        """Only the solver's integers are kept, since some report no more than six digits."""
        if block.nodes or not block.has_integers:
            return super().exactly(block)
        self.gap_so_far = np.nan  # it does not tell
        if (found := self._search(block)).status != "optimal":
            return found
        polished, claimed = self.with_integers_of(found, block), block.cost * found.values
        if polished.status != "optimal":
            return Answer("failed")
        leak = claimed.sum() - block.cost @ polished.values
        is_sound = leak <= 1e-5 * (np.abs(claimed).sum() + np.abs(block.cost).max())
        return replace(polished, gap=found.gap, is_late=found.is_late) if is_sound else Answer("failed")

    def _search(self, block: Block) -> Answer:
        model, columns = _model_of(block)
        started = time.monotonic()
        self._run_named(model, block.gap)
        assert model.solver and model.solver.status
        condition, report = model.termination_condition, model.solver.report
        words = f"{condition} ({model.solver.status.legacy_status})".lower()
        model.solver = None  # which returns its licence
        is_late = time.monotonic() - started >= (self._time_limit or np.inf)
        # GLPK has one word for a search that reached its gap and one that ran out of time.
        if condition == "optimal" or ("integer non-optimal" in words and not is_late):
            values = _solution(model, columns)
            bound = np.inf if report is None or report.dual_bound is None else -report.dual_bound
            reached = min(block.gap, gap_of(bound, block.cost, values))
            return Answer("optimal", values.tolist(), reached if block.gap > EXACT else 0.0)
        if is_late or condition == "time_limit":
            gap = report.mip_gap if report and report.dual_bound is not None else None  # CBC's has two decimals
            if model.status == "ok" and _is_plan(values := _solution(model, columns), block):
                return Answer("optimal", values.tolist(), gap or np.inf, is_late=True)
            return Answer("out of time", gap=gap or np.nan)
        if "unbounded" in words:
            return Answer("unbounded")
        if "infeasible" in words or "integer empty" in words:
            return Answer("infeasible")
        raise self._failure(f"it ended as {words}")

    def _run_named(self, model: "linopy.Model", gap: float) -> None:
        dialect = DIALECTS[self._name]
        options = {**dialect.others, dialect.gap: gap / (1 + gap)}  # some divide by the bound, not by the plan
        options |= {dialect.seconds: math.ceil(self._time_limit)} if self._time_limit else {}
        try:
            with silence(dialect.prints), tempfile.TemporaryDirectory(prefix="arb-") as folder:
                model.solver_dir = Path(folder)
                log = Path(folder, "log") if self._name == "cplex" else None  # which would otherwise print it
                model.solve(self._name, io_api="lp", progress=False, log_fn=log, **options)
        except Exception as error:  # each solver has its own kinds
            model.solver = None
            raise self._failure(str(error) or type(error).__name__) from error

    def _failure(self, words: str) -> SolveError:
        fix = "check its installation, and that its licence covers a model of this size; or leave `name` out for HiGHS"
        return SolveError(Fault(f"the solver '{self._name}' failed: {' '.join(words.split())}", fix, key="solver.name"))


def _model_of(block: Block) -> "tuple[linopy.Model, NDArray[np.int32]]":
    """The block as a minimum, which every solver reads alike, and linopy's label for each column."""
    import linopy
    import pandas as pd
    import xarray as xr
    from linopy.csr import Grid

    model, labels = linopy.Model(), np.empty(len(block.cost), dtype=np.int32)
    for name, whole in (("real", False), ("whole", True)):
        if len(own := np.flatnonzero((block.integer > 0) == whole)):
            index = [pd.RangeIndex(len(own), name=f"{name}_column")]
            lower, upper = (xr.DataArray(bound[own], index) for bound in (block.lower, block.upper))
            labels[own] = model.add_variables(lower, upper, name=name, integer=whole).labels.values
    # This column keeps the objective from being empty, and a row without a decision from being dropped.
    zero = int(model.add_variables(0, 0, name="zero").labels.item())
    rows = len(block.row_lower)
    entries = csr_array((block.entries, labels[block.columns], block.pointers), shape=(rows, zero + 1))
    empty = np.flatnonzero(np.diff(block.pointers) == 0)
    entries = entries + csr_array((np.ones(len(empty)), (empty, np.full(len(empty), zero))), shape=entries.shape)
    is_equation = block.row_lower == block.row_upper
    for sign, side, applies in (
        ("=", block.row_lower, is_equation),
        (">=", block.row_lower, ~is_equation),
        ("<=", block.row_upper, ~is_equation),
    ):
        if len(own := np.flatnonzero(applies & np.isfinite(side))):
            grid = Grid.from_coords([pd.RangeIndex(rows, name="row")])
            model.add_constraints(linopy.CSRConstraint(entries[own], own, side[own], sign, grid, model), freeze=True)
    terms = xr.Dataset({"coeffs": ("_term", np.append(-block.cost, 1)), "vars": ("_term", np.append(labels, zero))})
    model.add_objective(linopy.LinearExpression(terms, model))
    return model, labels


def _is_plan(values: Floats, block: Block) -> bool:
    """A solver that was stopped may hand back its relaxation, or nothing."""
    shape = len(block.row_lower), len(block.cost)
    sums = csr_array((block.entries, block.columns, block.pointers), shape=shape) @ values
    excess = [block.row_lower - sums, sums - block.row_upper, np.abs(values - values.round()) * block.integer]
    return bool(np.concatenate(excess).max(initial=0) < 1e-5)


def _solution(model: "linopy.Model", labels: NDArray[np.int32]) -> Floats:
    """A reader may drop a column that stands in no row."""
    by_label = np.concatenate([model.variables[name].solution.values.ravel() for name in model.variables])
    return np.asarray(np.nan_to_num(by_label[labels]))
