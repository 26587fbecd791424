"""Takes each case of a grid to its outcome: from the store if it is there, or else from a worker."""

import queue
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from arb.dsl.spec import Spec, load_spec
from arb.errors import ArbError, DataError, SpecError
from arb.sweeps.grid import Grid
from arb.sweeps.job import Outcome, Workers, failure
from arb.sweeps.misspelt import unread_names
from arb.sweeps.shared import Shared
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


def plan(grid: Grid, supplied: Collection[str], shared: Shared, store: Store) -> list[Entry]:
    """Check every case, and look it up. What is wrong with them all is an error of the sweep."""
    entries = [Entry(values) for values in grid.combinations()]
    for entry in entries:
        try:
            entry.spec = load_spec(grid.document_for(entry.values), supplied)
        except ArbError as error:
            entry.outcome = failure(error)
    specs = [entry.spec for entry in entries if entry.spec]
    if specs and (faults := list(unread_names(grid, specs))):
        raise SpecError(*faults)
    for entry in entries:
        if entry.spec:
            try:
                entry.key = shared.key(_to_solve(entry.spec))
            except Exception as error:
                entry.outcome = failure(error)
            else:
                entry.outcome = store.get(entry.key)
                entry.reused = entry.outcome is not None
    require_some_sound(grid, entries)
    return entries


def unsolved(entries: list[Entry]) -> dict[str, list[Entry]]:
    """By key: cases that are the same backtest are solved once."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.outcome is None:
            groups.setdefault(entry.key, []).append(entry)
    return groups


def solve_all(
    groups: dict[str, list[Entry]], shared: Shared, store: Store, workers: Workers, progress: Progress
) -> None:
    finished: queue.SimpleQueue[tuple[str, Outcome]] = queue.SimpleQueue()
    waiting = set(groups)

    def done(key: str, outcome: Outcome) -> None:
        """Kept at once, whatever the main thread is busy with."""
        if not isinstance(outcome, ArbError):
            store.put(key, outcome)
        finished.put((key, outcome))

    def collect(key: str, outcome: Outcome) -> None:
        waiting.remove(key)
        for entry in groups[key]:
            entry.outcome = outcome
        progress(f"{len(groups) - len(waiting)} of {len(groups)} solved", 1 / len(groups))

    progress(f"0 of {len(groups)} solved", 0 if groups else 1)
    for key, (entry, *_) in groups.items():
        assert entry.spec
        try:
            job = shared.job(_to_solve(entry.spec))
        except Exception as error:  # one case must not end the sweep
            done(key, failure(error))
        else:
            workers.submit(job, partial(done, key))
        while not finished.empty():
            collect(*finished.get())
    while waiting:
        try:
            collect(*finished.get(timeout=0.5))
        except queue.Empty:
            workers.require_alive()


def require_some_sound(grid: Grid, entries: list[Entry]) -> None:
    """If the spec or the data is at fault in every case, say so once, and only what they have in common."""
    errors = [entry.outcome for entry in entries if isinstance(entry.outcome, SpecError | DataError)]
    if len(errors) == len(entries):
        common = [fault for fault in errors[0].faults if all(fault in error.faults for error in errors)]
        raise type(errors[0])(*map(grid.located, common or [f for error in errors[:5] for f in error.faults]))


def _to_solve(spec: Spec) -> Spec:
    """[investment] is reckoned from the profit afterwards."""
    settings = spec.settings.model_copy(update={"investment": None})
    return replace(spec, settings=settings)
