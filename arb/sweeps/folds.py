"""Runs generators that need solves, such as a life, on the executor of a sweep's cases."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from arb.dsl.spec import Spec
from arb.errors import ArbError
from arb.sweeps.job import failure
from arb.sweeps.run import Entry, Solving
from arb.sweeps.solved import Solved

Result = TypeVar("Result")


@dataclass(frozen=True)
class Request:
    spec: Spec
    when: str = ""  # stands before the message of any fault


# It yields what can be solved side by side, and is sent the results in the same order.
Steps = Generator[Sequence[Request], Sequence[Solved], Result]


class Fold(Generic[Result]):
    """It starts at once, and has its `result`, or its first error, when `Solving.finish` returns."""

    def __init__(self, steps: Steps[Result], solving: Solving, count: Callable[[], None]) -> None:
        self.result: Result | ArbError | None = None
        self._steps, self._solving, self._count = steps, solving, count
        self._asked: list[tuple[Request, Entry]] = []
        self._awaited = 0
        self._advance(None)

    def _advance(self, answers: Sequence[Solved] | None) -> None:
        try:
            requests = next(self._steps) if answers is None else self._steps.send(answers)
        except StopIteration as end:
            self.result = end.value
        except ArbError as error:
            self.result = failure(error)
        else:
            self._ask(requests)

    def _ask(self, requests: Sequence[Request]) -> None:
        self._asked = [(request, Entry((), request.spec)) for request in requests]
        self._awaited = len(requests)
        for _, entry in self._asked:
            self._solving.want(entry, self._take_one)
        if not requests:
            self._advance([])

    def _take_one(self) -> None:
        self._count()
        self._awaited -= 1
        if self._awaited:
            return
        for request, entry in self._asked:
            if isinstance(entry.outcome, ArbError):
                self.result = _with_context(entry.outcome, request.when)
                return
        self._advance([entry.solved for _, entry in self._asked])


def _with_context(error: ArbError, when: str) -> ArbError:
    return type(error)(*(replace(f, message=f"{when}: {f.message}") for f in error.faults)) if when else error
