"""Solves one block with HiGHS."""

import threading
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from arb.arrays.axis import Floats
from arb.solver.gaps import gap_of

Status = Literal["optimal", "infeasible", "unbounded", "out of time", "failed"]
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "unbounded",  # the diagnosis tells the two apart
    highspy.HighsModelStatus.kTimeLimit: "out of time",
}
_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # blocks run on our own threads
    "mip_feasibility_tolerance": 1e-7,
}
# For a short search near a known plan. On whole MW of reserves it ends four times sooner, with plans as good.
_BRISK = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
_PENNY = 1e-7  # as an absolute gap, in a block's own scale
EXACT = 1e-9  # as a relative gap; HiGHS's default of 1e-4 is too loose for results to the penny
_CHOOSE, _DUAL, _PRIMAL = 0, 1, 4
_DEVEX = 1  # the default weights cost more to set up than the few pivots from a near basis
_BASIS_STATUS = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper)
_SMALL = 4_000  # entries, up to which primal simplex from a basis is the quicker
_LARGE = 20_000  # entries, above which presolve pays and a solve is worth interrupting


@dataclass(frozen=True)
class Basis:
    """For each column and row: 0 at its lower bound, 1 if basic, 2 at its upper bound."""

    columns: NDArray[np.uint8]
    rows: NDArray[np.uint8]


@dataclass(frozen=True)
class Block:
    """Maximise `cost` · x. The entries are stored by row."""

    pointers: NDArray[np.int32]
    columns: NDArray[np.int32]
    entries: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    integer: NDArray[np.int32]
    basis: tuple[bytes, bytes] | None = None  # to start from: a flag for each column, and one for each row
    nodes: int | None = None  # after so many nodes of branch and bound, the best plan so far will do
    gap: float = EXACT
    size: float = 0  # that of a plan which is known. The gap is a share of at least this
    brisk: bool = False  # the search leaves out its dearer heuristics
    start: Floats | None = None  # a plan for branch and bound to beat
    resumed: Basis | None = None  # of a like block, to start from instead

    @property
    def has_integers(self) -> bool:
        return bool(np.count_nonzero(self.integer))


@dataclass(frozen=True)
class Answer:
    status: Status
    values: list[float] = field(default_factory=list)
    gap: float = np.inf  # NaN if the solver does not tell
    rows: list[float] = field(default_factory=list)  # their activities, if asked for
    is_late: bool = False  # the time limit ended the search, and this is the best plan that it had
    bound: float | None = None  # no plan earns more. None where only the gap is known


class Duals(NamedTuple):
    columns: Floats  # the reduced costs
    rows: Floats
    basic: NDArray[np.int32]  # the columns in the basis, and its rows as -1, -2 and so on


def _basis(columns: bytes, rows: bytes) -> highspy.HighsBasis:
    basis, status = highspy.HighsBasis(), _BASIS_STATUS
    basis.col_status, basis.row_status = [status[flag] for flag in columns], [status[flag] for flag in rows]
    basis.valid, basis.alien = True, False
    return basis


class Highs:
    """One solver, for one thread. It keeps nothing from block to block, so an answer depends on its block alone."""

    def __init__(self, time_limit: float | None = None, stop: threading.Event | None = None) -> None:
        self._highs, self._time_limit, self._stop = highspy.Highs(), time_limit, stop  # type: ignore[no-untyped-call]
        self._options: dict[str, object] = {}
        self._basis = lru_cache(maxsize=64)(_basis)
        self._loaded: Block | None = None
        self.gap_so_far = np.inf
        self._thorough = {name: self._highs.getOptionValue(name)[1] for name in _BRISK}
        for name, value in _OPTIONS.items():
            self._set(name, value)

    def solve(self, block: Block, rows: bool = False, insist: bool = True) -> Answer:
        """A small LP starts from its basis by primal simplex. Anything but an optimum is checked the default way.

        With `insist`, a search whose nodes run out before it has any plan goes on without that limit.
        """
        if block.resumed and not block.has_integers:
            resumed = _basis(block.resumed.columns.tobytes(), block.resumed.rows.tobytes())
            resumed.alien = True  # it may have too many or too few basic entries, which HiGHS then mends
            if (answer := self._solve(block, resumed, rows)).status == "optimal":
                return answer
        if block.basis and len(block.entries) <= _SMALL and not block.has_integers:
            answer = self._solve(block, self._basis(*block.basis), rows, _PRIMAL)
            if answer.status == "optimal":
                return answer
        answer = self._solve(block, None, rows)
        ran_out = self._highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit and not answer.values
        return self._solve(replace(block, nodes=None), None, rows) if ran_out and insist else answer

    def exactly(self, block: Block) -> Answer:
        """Solve, and after a MILP solve again with its integers fixed, so that no tolerance leaks through an M."""
        answer = self.solve(block)
        if answer.status != "optimal" or not block.has_integers:
            return answer
        polished = self.with_integers_of(answer, block)
        if polished.status != "optimal":
            return answer
        claimed, leak = block.cost @ answer.values, block.cost @ np.subtract(answer.values, polished.values)
        is_sound = leak <= 1e-5 * (abs(claimed) + np.abs(block.cost).max())
        return replace(answer, values=polished.values) if is_sound else Answer("failed")

    def with_integers_of(self, answer: Answer, block: Block) -> Answer:
        whole, rounded = block.integer > 0, np.round(answer.values)
        lower, upper = np.where(whole, rounded, block.lower), np.where(whole, rounded, block.upper)
        return self.solve(replace(block, lower=lower, upper=upper, integer=np.zeros_like(block.integer)))

    def resume(self, block: Block, basis: highspy.HighsBasis) -> Answer:
        """An LP, from a basis at which one of the same size ended."""
        return self._solve(block, basis, rows=False, method=_CHOOSE)

    def basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    def pivots(self) -> int:
        return int(self._highs.getInfoValue("simplex_iteration_count")[1])

    def duals(self) -> Duals | None:
        """Of the last LP's optimum, if HiGHS has its basis."""
        assert self._loaded
        solution, block = self._highs.getSolution(), self._loaded
        status, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        if status != highspy.HighsStatus.kOk or not solution.dual_valid:
            return None
        columns = np.fromiter(solution.col_dual, float, len(block.cost))
        return Duals(columns, np.fromiter(solution.row_dual, float, len(block.row_lower)), basic)

    def basis_of(self, answer: Answer) -> Basis:
        """At which the last LP ended."""
        assert self._loaded
        columns = 2 * (np.asarray(answer.values) >= self._loaded.upper).astype(np.uint8)
        rows = 2 * (np.asarray(answer.rows) > self._loaded.row_upper - 1e-9).astype(np.uint8)
        _, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        columns[basic[basic >= 0]], rows[-1 - basic[basic < 0]] = 1, 1
        return Basis(columns.astype(np.uint8), rows.astype(np.uint8))

    def again(self, block: Block) -> Answer:
        """The last LP with other bounds on its columns, or upper ones on its rows, from the basis at which it ended."""
        assert self._loaded
        highs, has_moved = self._highs, (block.upper != self._loaded.upper) | (block.lower != self._loaded.lower)
        columns = np.flatnonzero(has_moved).astype(np.int32)
        highs.changeColsBounds(len(columns), columns, block.lower[columns], block.upper[columns])
        for row in np.flatnonzero(block.row_upper != self._loaded.row_upper).tolist():
            highs.changeRowBounds(row, block.row_lower[row], block.row_upper[row])
        self._set("simplex_strategy", _DUAL)
        self._loaded = block
        self._run(interruptible=len(block.entries) > _LARGE)
        return self._answer(whole=False, rows=True)

    def _solve(self, block: Block, basis: highspy.HighsBasis | None, rows: bool, method: int = _DUAL) -> Answer:
        highs, whole = self._highs, block.has_integers
        slow = whole or len(block.entries) > _LARGE
        self._loaded, self.gap_so_far = block, np.inf
        self._set("presolve", "on" if slow else "off")
        self._set("simplex_strategy", method)
        self._set("simplex_dual_edge_weight_strategy", _DEVEX if method == _CHOOSE else -1)
        if whole:
            self._set("mip_max_nodes", block.nodes or highspy.kHighsIInf)
            self._set("mip_rel_gap", block.gap)
            self._set("mip_abs_gap", max(block.gap * block.size, _PENNY))
            for name, value in (_BRISK if block.brisk else self._thorough).items():
                self._set(name, value)
        if self._time_limit:
            self._set("time_limit", highs.getRunTime() + self._time_limit if not whole else self._time_limit)
        passed = highs.passModel(
            len(block.cost), len(block.row_lower), len(block.entries), 2, -1, 0.0,  # by row; maximise
            block.cost, block.lower, block.upper, block.row_lower, block.row_upper,
            block.pointers, block.columns, block.entries, block.integer,
        )  # fmt: skip
        if passed == highspy.HighsStatus.kError:
            return Answer("failed")
        if basis:
            highs.setBasis(basis)
        if whole and block.start is not None:
            highs.setSolution(len(block.start), np.arange(len(block.start), dtype=np.int32), block.start)
        self._run(interruptible=slow)
        return self._answer(whole, rows)

    def _answer(self, whole: bool, rows: bool) -> Answer:
        highs = self._highs
        ended = highs.getModelStatus()
        status, gap = _STATUS.get(ended, "failed"), highs.getInfo().mip_gap if whole else 0.0
        is_late = whole and ended == highspy.HighsModelStatus.kTimeLimit
        if (is_late or ended == highspy.HighsModelStatus.kSolutionLimit) and highs.getSolution().value_valid:
            status = "optimal"
        if status != "optimal":
            return Answer(status, gap=gap if whole else np.inf)
        solution = highs.getSolution()
        values, bound = solution.col_value, highs.getInfo().mip_dual_bound if whole else None
        if bound is not None and self._loaded:
            gap = min(gap, gap_of(bound, self._loaded.cost, values))
        return Answer(status, values, gap, solution.row_value if rows else [], is_late, bound)

    def _run(self, interruptible: bool) -> None:
        highs, stop = self._highs, self._stop
        if not interruptible or stop is None:
            highs.run()
            return

        def poll(event: Any) -> None:
            if stop.is_set():
                event.interrupt()

        def poll_search(event: Any) -> None:
            self.gap_so_far = event.data_out.mip_gap
            poll(event)

        callbacks = ((highs.cbSimplexInterrupt, poll), (highs.cbMipInterrupt, poll_search))
        for event, callback in callbacks:
            event.subscribe(callback)
        highs.run()
        for event, callback in callbacks:
            event.unsubscribe(callback)

    def _set(self, name: str, value: Any) -> None:
        if self._options.get(name) != value:
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:  # HiGHS itself would only print
                raise AssertionError(f"HiGHS refused the option {name} = {value}")
            self._options[name] = value
