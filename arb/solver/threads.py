"""The threads on which blocks are solved, and the options that they share."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from types import TracebackType
from typing import Self

import numpy as np

from arb.dsl.schema_setting import Solver as Options
from arb.dsl.times import seconds
from arb.solver.highs import Answer, Block, Highs

_PATIENCE = 0.1  # seconds; Ctrl-C does not end an endless wait once polars, which linopy loads, handles the signal


class Threads:
    def __init__(self, count: int, options: Options) -> None:
        self.options, self._count = options, count
        self._pool, self._stop, self._local = ThreadPoolExecutor(count, "solver"), threading.Event(), threading.local()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        """An error or Ctrl-C does not wait for the other threads' work."""
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def answers(self, numbers: Sequence[int], block: Callable[[int], Block]) -> Iterator[tuple[int, Answer]]:
        """The answer to each block, in their order."""

        def work(batch: Sequence[int]) -> list[tuple[int, Answer]]:
            if not hasattr(self._local, "highs"):
                limit = self.options.time_limit
                self._local.highs = Highs(seconds(limit) if limit else None, self._stop)
            found = []
            for number in (number for number in batch if not self._stop.is_set()):
                found.append((number, answer := _polished(self._local.highs, block(number))))
                if answer.status == "out of time":  # which ends the run
                    break
            return found

        size = max(1, min(16, len(numbers) // (4 * self._count)))
        futures = [self._pool.submit(work, numbers[start : start + size]) for start in range(0, len(numbers), size)]
        while futures:
            future = futures.pop(0)
            while not wait([future], _PATIENCE).done:
                pass
            yield from future.result()


def _polished(highs: Highs, block: Block) -> Answer:
    """Solve, and after a MILP solve again with its integers fixed, so that no tolerance leaks through an M."""
    answer = highs.solve(block)
    if answer.status != "optimal" or not block.integer.any():
        return answer
    whole, rounded = block.integer > 0, np.round(answer.values)
    lower, upper = np.where(whole, rounded, block.lower), np.where(whole, rounded, block.upper)
    polished = highs.solve(replace(block, lower=lower, upper=upper, integer=np.zeros_like(block.integer)))
    if polished.status != "optimal":
        return answer
    claimed, leak = block.cost @ answer.values, block.cost @ np.subtract(answer.values, polished.values)
    return polished if leak <= 1e-5 * (abs(claimed) + np.abs(block.cost).max()) else Answer("failed")
