"""One case as a worker gets it, complete and with no file to read, and what the worker makes of it."""

import os
import pickle
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

from arb.arrays.axis import Floats
from arb.clock.backtest import run_backtest
from arb.clock.preparation import Prepared
from arb.dsl.spec import Spec
from arb.errors import ArbError, AuditError, Fault, SolveError
from arb.feeds.coverage import Coverage
from arb.feeds.loading import FeedSet
from arb.forecasts.history import Ask
from arb.forecasts.service import Forecasts
from arb.solver.precedents import Bases
from arb.sweeps.solved import Solved
from arb.view.frames import build_frame, lay_axis
from arb.view.sources import Sources

Made = dict[tuple[str, Ask], Floats]
Outcome = Solved | ArbError
LOST = SolveError(Fault("its worker died or ran out of memory", "solve fewer cases at a time, or fewer days"))
_BASES: dict[tuple[str, type], Bases] = {}  # of the cases that this process has solved


@dataclass(frozen=True)
class Case:
    spec: Spec
    coverage: Coverage
    hindsight: Mapping[str, list[str]]


@dataclass(frozen=True)
class Job:
    """Pickled apart, so that what many cases share is packed and sent once."""

    case: bytes
    data: bytes
    forecasts: bytes


class Workers(AbstractContextManager["Workers", None], Protocol):
    def submit(self, job: Job, done: Callable[[Outcome], None]) -> None:
        """Solve the job, now or later. `done` may be called on any thread."""

    def require_alive(self) -> None:
        """Raise if waiting has become pointless."""


class _Premade(Forecasts):
    """Only looks up what was made beforehand: a worker trains nothing and needs no plug-in."""

    def predict(self, name: str, asks: Sequence[Ask], progress: object = None) -> list[Floats]:
        return [self.made[name, ask] for ask in asks]


def failure(error: Exception) -> ArbError:
    """A copy without the traceback, which would keep the case's arrays alive."""
    if isinstance(error, ArbError):
        return type(error)(*error.faults)
    if isinstance(error, MemoryError):
        return LOST
    if os.environ.get("ARB_TRACEBACK"):
        traceback.print_exception(error)
    return AuditError(Fault(f"{type(error).__name__}: {error}", "this is a bug in arb; please report it"))


def solve(case: bytes, data: bytes, forecasts: bytes, threads: int = 1) -> Outcome:
    try:
        return _solve(pickle.loads(case), pickle.loads(data), pickle.loads(forecasts), threads)
    except Exception as error:  # one case must not end the sweep
        return failure(error)


def _solve(case: Case, data: FeedSet, made: Made, threads: int) -> Solved:
    spec = case.spec
    frame = build_frame(spec, data, lay_axis(spec.settings, data.timeline, case.coverage.days))
    sources = Sources(spec, data, _Premade(spec, data, made=made), threads, _BASES)
    return Solved.of(run_backtest(Prepared(sources, case.coverage, frame, case.hindsight)))
