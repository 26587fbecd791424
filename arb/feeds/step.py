"""The length of a period, and what a series loses if its rows are shorter."""

from collections.abc import Collection, Iterable

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.spans import spans_within_day
from arb.dsl.spec import Spec
from arb.dsl.times import seconds, span_text
from arb.errors import SpecError
from arb.feeds.timeline import Timeline
from arb.reader.readings import Readings

_FINEST_FOR_EVENTS = 300  # an outage from 10:07 should not turn a year into half a million periods


def choose_step(spec: Spec, products: Iterable[Ints], series: Collection[Readings], day_edges: Ints) -> int:
    """`products` has the edges of all that is traded, and `series` those that anything is worked out from."""
    stated = spec.settings.backtest.step
    fitting = int(np.gcd.reduce(np.diff(day_edges)))
    summed_by = spans_within_day(spec.scopes)
    if stated is None:
        step = _common(fitting, [np.array([*summed_by], dtype=np.int64), *(edges - day_edges[0] for edges in products)])
        exact = _common(step, [_edges_within(readings, day_edges) - day_edges[0] for readings in series])
        finest = _common(np.gcd(step, _FINEST_FOR_EVENTS), [each.length for each in series if not each.are_events])
        return exact if exact >= finest else finest
    if fitting % seconds(stated):
        fix = f"use a step that divides {span_text(fitting)}; a market's `product` can be longer"
        raise SpecError(spec.document.at("backtest", "step").fault("the days are not whole numbers of steps", fix))
    for span in (span for span in summed_by if span % seconds(stated) and seconds(stated) % span):
        message = f"a rule goes by spans of {span_text(span)}, which do not fit periods of {stated}"
        raise SpecError(spec.document.at("backtest", "step").fault(message, "leave `step` out, or shorten it"))
    return seconds(stated)


def _common(step: int, spans: list[Ints]) -> int:
    """The longest step that divides them all."""
    return int(np.gcd.reduce(np.concatenate([[step], *spans])))


def _edges_within(readings: Readings, day_edges: Ints) -> Ints:
    edges: Ints = np.concatenate([readings.start, readings.start + readings.length])
    return edges.compress((edges > day_edges[0]) & (edges < day_edges[-1]))


def changes_within_periods(readings: Readings, timeline: Timeline) -> Ints:
    """The instants at which the value changes although no period starts."""
    start, end, value = readings.start, readings.start + readings.length, readings.value
    order = np.arange(len(start)) if readings.issued is None else np.lexsort([start, readings.issued])
    start, end, value = start[order], end[order], value[order]
    is_joined = (end[:-1] == start[1:]) & (value[:-1] == value[1:])
    edges = np.concatenate([start[np.append(True, ~is_joined)], end[np.append(~is_joined, True)]])
    first, last = timeline.day_edges[[0, -1]]
    return np.unique(edges[(edges > first) & (edges < last) & ((edges - first) % timeline.step != 0)])
