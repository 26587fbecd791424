"""Answers each question once for each key: in a run, among the cases of a sweep, and through the store for later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from arb.fingerprint import fingerprint
from arb.forecasts.history import Ask, History
from arb.forecasts.keys import Keys
from arb.forecasts.method import Method
from arb.forecasts.plug_in import PluggedIn
from arb.forecasts.refits import Refitted
from arb.forecasts.store import Answer, Store

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Pool:
    _answers: dict[str, dict[Ask, Answer]] = field(default_factory=dict)
    _fitted: dict[str, Method] = field(default_factory=dict)  # whose models may answer further questions

    def answers(
        self, keys: Keys, histories: Sequence[History], store: Store | None, threads: int, progress: Progress
    ) -> dict[Ask, Answer]:
        """The histories are in order of time."""
        method, key = keys.method, keys.of_all_data
        asks = [history.ask for history in histories]
        if isinstance(method, PluggedIn):  # it may remember earlier questions, so only the same series is shared
            key = fingerprint(key, asks)
        known = self._answers.setdefault(key, {})
        if not (new := [history for history in histories if history.ask not in known]):
            progress(1)
        elif isinstance(method, Refitted):
            known |= self._stored_or_fitted(keys, new, store, threads, progress)
        else:
            known |= work_out(method, new, threads, progress)
        return {ask: known[ask] for ask in asks}

    def _stored_or_fitted(
        self, keys: Keys, histories: Sequence[History], store: Store | None, threads: int, progress: Progress
    ) -> dict[Ask, Answer]:
        method = self._fitted.setdefault(keys.of_all_data, keys.method)
        assert isinstance(method, Refitted)
        if store is None:
            return work_out(method, histories, threads, progress)
        key_of = {each.ask: keys.of_answer(each.ask, method.last_day_read(each.ask)) for each in histories}
        stored = store.get(keys.shelf, set(key_of.values()))
        lacking = [history for history in histories if key_of[history.ask] not in stored]
        if fresh := work_out(method, lacking, threads, progress):
            store.put(keys.shelf, {key_of[ask]: answer for ask, answer in fresh.items()})
        return {ask: fresh.get(ask) or stored[key] for ask, key in key_of.items()}


def work_out(method: Method, histories: Sequence[History], threads: int, progress: Progress) -> dict[Ask, Answer]:
    """In one pass through time."""
    method = method.restarted()
    method.prepare(histories, threads, progress)
    return {history.ask: Answer(method.predict(history), method.gains(history)) for history in histories}
