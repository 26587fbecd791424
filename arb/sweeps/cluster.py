"""Solves cases on a Dask cluster. Everything travels with the jobs, so workers read no file of the user's."""

import logging
import queue
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from arb.errors import DataError, Fault, SpecError
from arb.fingerprint import libraries, this_arb
from arb.sweeps.job import LOST, Job, Outcome, Workers, solve

CONNECT_SECONDS = 5.0
FIRST_WORKER_SECONDS = 10.0
NEXT_WORKER_SECONDS = 60.0
_RESUME = "finished cases are kept, so the same command resumes"
_DASK_LOG = logging.getLogger("distributed.client")


class Cluster(Workers):
    def __init__(self, address: str) -> None:
        self._address, self._client = address, self._connect(address)
        self._sent: dict[bytes, Any] = {}
        self._futures: list[Any] = []  # Dask drops a task that nobody holds
        self._ready: queue.SimpleQueue[tuple[Any, Callable[[Outcome], None]] | None] = queue.SimpleQueue()
        self._stop: Exception | None = None
        self._last_seen = time.monotonic()
        _DASK_LOG.addFilter(_has_no_traceback)
        try:
            while not self._has_workers(FIRST_WORKER_SECONDS):
                time.sleep(0.1)
            self._require_same_arb()
        except BaseException:
            self.__exit__()
            raise
        threading.Thread(target=self._gather, daemon=True).start()

    def submit(self, job: Job, done: Callable[[Outcome], None]) -> None:
        self._require_connection()
        shared = self._send(job.data), self._send(job.forecasts)
        self._futures.append(self._client.submit(solve_case, installed(), job.case, *shared, pure=False))
        self._futures[-1].add_done_callback(lambda future: self._ready.put((future, done)))

    def require_alive(self) -> None:
        self._has_workers(NEXT_WORKER_SECONDS)
        if self._stop:
            raise self._stop

    def __exit__(self, *error: object) -> None:
        self._ready.put(None)
        with suppress(OSError):  # a timeout too
            self._client.close(timeout=0.5)
        _DASK_LOG.removeFilter(_has_no_traceback)

    def _gather(self) -> None:
        """Not on Dask's callback thread: a fetch never returns once the client closes, and Python would wait for it."""
        from distributed import KilledWorker

        for future, done in iter(self._ready.get, None):
            try:
                done(future.result())
            except KilledWorker:
                done(LOST)
            except Exception as error:
                self._stop = self._error(f"the cluster dropped a case ({type(error).__name__}: {error})", _RESUME)

    def _send(self, content: bytes) -> Any:
        """As a task, which the scheduler can run again. Scattered data is lost with the workers that hold it."""
        if content not in self._sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent[content] = self._client.submit(bytes, content, pure=False)
        return self._sent[content]

    def _connect(self, address: str) -> Any:
        try:
            from distributed import Client
            from distributed.comm.addressing import get_address_host_port
        except ImportError:
            fix = "install it with: pip install 'bess-arb[cluster]'"
            raise SpecError(Fault("Dask distributed is not installed", fix, "--scheduler")) from None
        fix = "give the address that `dask scheduler` prints, like tcp://HOST:8786"
        try:
            get_address_host_port(address)
        except (ValueError, ImportError):
            raise SpecError(Fault(f"'{address}' is not an address with a port", fix, "--scheduler")) from None
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Mismatched versions")  # those that matter are checked below
                return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="arb")  # type: ignore[no-untyped-call]
        except Exception as error:
            reason = f"no answer in {CONNECT_SECONDS:g} s" if isinstance(error, OSError) else error
            raise DataError(Fault(f"cannot reach a scheduler at {address}: {reason}", fix, "--scheduler")) from None

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise self._error("the connection is lost", _RESUME)

    def _has_workers(self, patience: float) -> bool:
        self._require_connection()
        try:
            found = bool(self._client.nthreads(callback_timeout=CONNECT_SECONDS))
        except TimeoutError:  # a busy scheduler
            found = False
        except Exception:
            raise self._error("the connection is lost", _RESUME) from None
        if found:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > patience:
            fix = f"start some with `dask worker {self._address}`" + (f"; {_RESUME}" if self._futures else "")
            raise self._error(f"it has had no workers for {patience:g} s", fix)
        return found

    def _require_same_arb(self) -> None:
        replies = self._client.run(installed, on_error="return")
        # A worker that does not answer may just be leaving. Each job checks again.
        others = sorted(w for w, reply in replies.items() if reply != installed() and not isinstance(reply, OSError))
        if others:
            raise self._error(f"arb is missing or different on {', '.join(others[:3])}", _install())

    def _error(self, message: str, fix: str) -> DataError:
        return DataError(Fault(f"{self._address}: {message}", fix, "--scheduler"))


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs one for a lost scheduler, which arb reports in its own words."""
    return not record.exc_info


def installed() -> str:
    return this_arb() + _solver()


def _solver() -> str:
    return " and ".join(f"{name} {libraries().get(name)}" for name in ("highspy", "linopy"))


def _install() -> str:
    return f"install this same release of bess-arb[cluster], with {_solver()}, on the scheduler and every worker"


def solve_case(expected: str, case: bytes, data: bytes, forecasts: bytes) -> Outcome:
    """Runs on a worker, which may have joined late. Another arb's result must not be kept as this one's."""
    if installed() != expected:
        return DataError(Fault("its worker has a different arb", "install the same release on every worker"))
    return solve(case, data, forecasts)
