"""Takes each case of a grid to its outcome: from the store if it is there, or else from a worker."""

import queue
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from arb.dsl.spec import Spec, load_spec
from arb.errors import ArbError, DataError, SpecError
from arb.report.investment import Lives
from arb.sweeps.grid import Grid
from arb.sweeps.job import Outcome, Workers, failure
from arb.sweeps.misspelt import unread_names
from arb.sweeps.scenarios import scenario_specs
from arb.sweeps.shared import Shared
from arb.sweeps.solved import Solved
from arb.sweeps.store import Store

Progress = Callable[[str, float], None]


@dataclass
class Entry:
    """A case on its way. Without a spec or a key, it failed before it could be solved."""

    values: tuple[Any, ...]
    spec: Spec | None = None
    key: str = ""
    outcome: Outcome | None = None
    reused: bool = False
    lives: Lives | None = None  # with [investment]

    @property
    def solved(self) -> Solved:
        assert isinstance(self.outcome, Solved)
        return self.outcome

    def look_up(self, shared: Shared, store: Store) -> None:
        assert self.spec
        try:
            self.key = shared.key(_to_solve(self.spec))
        except Exception as error:
            self.outcome = failure(error)
        else:
            self.take(store.get(self.key))
            self.reused = self.outcome is not None

    def take(self, outcome: Outcome | None) -> None:
        """Each day's earnings are most of an outcome, and only an investment needs them."""
        is_needed = self.spec and self.spec.settings.investment
        self.outcome = replace(outcome, earnings={}) if isinstance(outcome, Solved) and not is_needed else outcome


def plan(grid: Grid, supplied: Collection[str], shared: Shared, store: Store) -> list[Entry]:
    """Check every case, and look it up. What is wrong with them all is an error of the sweep."""
    entries = [Entry(values) for values in grid.combinations()]
    for entry in entries:
        try:
            spec = load_spec(grid.document_for(entry.values), supplied)
            scenario_specs(spec, supplied)
        except ArbError as error:
            entry.outcome = failure(error)
        else:
            entry.spec = spec
    specs = [entry.spec for entry in entries if entry.spec]
    if specs and (faults := list(unread_names(grid, specs))):
        raise SpecError(*faults)
    for entry in entries:
        if entry.spec:
            entry.look_up(shared, store)
    require_some_sound(grid, entries)
    return entries


def unsolved(entries: list[Entry]) -> int:
    """Cases that are the same backtest are solved once."""
    return len({entry.key for entry in entries if entry.outcome is None})


class Solving:
    """Hands entries to the workers. What follows from one outcome may want further entries, and need not wait."""

    def __init__(self, shared: Shared, store: Store, workers: Workers) -> None:
        self._shared, self._store, self._workers = shared, store, workers
        self._waiting: dict[str, list[tuple[Entry, Callable[[], None]]]] = {}  # by key
        self._steps: deque[Callable[[], None]] = deque()
        self._finished: queue.SimpleQueue[tuple[str, Outcome]] = queue.SimpleQueue()

    def want(self, entry: Entry, then: Callable[[], None]) -> None:
        """`then` is called within `finish`, once the entry has its outcome."""
        if entry.outcome is None and not entry.key:
            entry.look_up(self._shared, self._store)
        if entry.outcome is not None:
            self._steps.append(then)
            return
        if entry.key not in self._waiting:
            self._steps.append(partial(self._submit, entry))
        self._waiting.setdefault(entry.key, []).append((entry, then))

    def finish(self) -> None:
        while self._steps or self._waiting:
            try:
                key, outcome = self._finished.get(block=not self._steps, timeout=0.5)
            except queue.Empty:
                (self._steps.popleft() if self._steps else self._workers.require_alive)()
            else:
                for entry, then in self._waiting.pop(key):
                    entry.take(outcome)
                    then()

    def _submit(self, entry: Entry) -> None:
        assert entry.spec
        try:
            job = self._shared.job(_to_solve(entry.spec))
        except Exception as error:  # one case must not end the sweep
            self._done(entry.key, failure(error))
        else:
            self._workers.submit(job, partial(self._done, entry.key))

    def _done(self, key: str, outcome: Outcome) -> None:
        """Kept at once, whatever the main thread is busy with."""
        if not isinstance(outcome, ArbError):
            self._store.put(key, outcome)
        self._finished.put((key, outcome))


def solve_all(entries: list[Entry], solving: Solving, progress: Progress) -> None:
    total, solved = unsolved(entries), set[str]()

    def count(key: str) -> None:
        if key not in solved:
            solved.add(key)
            progress(f"{len(solved)} of {total} solved", 1 / total)

    progress(f"0 of {total} solved", 0 if total else 1)
    for entry in entries:
        if entry.outcome is None:
            solving.want(entry, partial(count, entry.key))
    solving.finish()


def require_some_sound(grid: Grid, entries: list[Entry]) -> None:
    """If the spec or the data is at fault in every case, say so once, and only what they have in common."""
    errors = [entry.outcome for entry in entries if isinstance(entry.outcome, SpecError | DataError)]
    if len(errors) == len(entries):
        common = [fault for fault in errors[0].faults if all(fault in error.faults for error in errors)]
        raise type(errors[0])(*map(grid.located, common or [f for error in errors[:5] for f in error.faults]))


def _to_solve(spec: Spec) -> Spec:
    """[investment] is reckoned from the earnings afterwards."""
    settings = spec.settings.model_copy(update={"investment": None})
    return replace(spec, settings=settings)
