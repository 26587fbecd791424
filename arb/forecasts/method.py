"""What every forecasting method provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from arb.arrays.axis import Floats
from arb.forecasts.history import History

Gains = dict[str, dict[str, float]]  # by model and feature: the squared error that it removed in training


class Method(ABC):
    @abstractmethod
    def predict(self, history: History) -> Floats:
        """A price for each of `history.periods`."""

    @abstractmethod
    def is_ready(self, history: History) -> bool:
        """Whether there is enough history to predict. It must be quick: nothing is trained."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The markets and series that it reads, by their names in a `History`."""
        return ()

    def hindsight(self, history: History) -> str | None:
        """Why the prediction may use what was published after `history.now`, if it may."""
        return None

    def restarted(self) -> "Method":
        """The method for a new pass through time, in which it must not remember a later history."""
        return self

    def prepare(self, histories: Sequence[History], threads: int, progress: Callable[[float], None]) -> None:
        """Does what is slow, for all the questions that are about to be asked."""
        progress(1)

    def gains(self, history: History) -> Gains:
        """Of the models that answer the question."""
        return {}
