"""Solves one block with HiGHS."""

import threading
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import NDArray

from arb.arrays.axis import Floats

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
    "mip_rel_gap": 1e-9,  # the default of 1e-4 is too loose for results to the penny
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-7,
}
_DUAL, _PRIMAL = 1, 4
_SMALL = 4_000  # entries, up to which primal simplex from a basis is the quicker
_LARGE = 20_000  # entries, above which presolve pays and a solve is worth interrupting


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


@dataclass(frozen=True)
class Answer:
    status: Status
    values: list[float] = field(default_factory=list)
    gap: float = np.inf


def _basis(columns: bytes, rows: bytes) -> highspy.HighsBasis:
    basis, status = highspy.HighsBasis(), (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic)
    basis.col_status, basis.row_status = [status[flag] for flag in columns], [status[flag] for flag in rows]
    basis.valid, basis.alien = True, False
    return basis


class Highs:
    """One solver, for one thread. It keeps nothing from block to block, so an answer depends on its block alone."""

    def __init__(self, time_limit: float | None = None, stop: threading.Event | None = None) -> None:
        self._highs, self._time_limit, self._stop = highspy.Highs(), time_limit, stop  # type: ignore[no-untyped-call]
        self._options: dict[str, object] = {}
        self._basis = lru_cache(maxsize=64)(_basis)
        for name, value in _OPTIONS.items():
            self._set(name, value)

    def solve(self, block: Block) -> Answer:
        """A small LP starts from its basis by primal simplex. Anything but an optimum is checked the default way."""
        if block.basis and len(block.entries) <= _SMALL and not block.integer.any():
            answer = self._solve(block, self._basis(*block.basis))
            if answer.status == "optimal":
                return answer
        return self._solve(block, None)

    def _solve(self, block: Block, basis: highspy.HighsBasis | None) -> Answer:
        highs, whole = self._highs, bool(block.integer.any())
        slow = whole or len(block.entries) > _LARGE
        self._set("presolve", "on" if slow else "off")
        self._set("mip_max_nodes", block.nodes or highspy.kHighsIInf)
        self._set("simplex_strategy", _PRIMAL if basis else _DUAL)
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
        self._run(interruptible=slow)
        status = _STATUS.get(highs.getModelStatus(), "failed")
        if highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit:
            if not highs.getSolution().value_valid:
                return self._solve(replace(block, nodes=None), basis)
            status = "optimal"
        if status != "optimal":
            return Answer(status, gap=highs.getInfo().mip_gap if whole else np.inf)
        solution = highs.getSolution()
        return Answer(status, solution.col_value, 0.0)

    def _run(self, interruptible: bool) -> None:
        highs, stop = self._highs, self._stop
        if not interruptible or stop is None:
            highs.run()
            return

        def poll(event: Any) -> None:
            if stop.is_set():
                event.interrupt()

        events = (highs.cbSimplexInterrupt, highs.cbMipInterrupt)
        for event in events:
            event.subscribe(poll)
        highs.run()
        for event in events:
            event.unsubscribe(poll)

    def _set(self, name: str, value: Any) -> None:
        if self._options.get(name) != value:
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:  # HiGHS itself would only print
                raise AssertionError(f"HiGHS refused the option {name} = {value}")
            self._options[name] = value
