"""What an event's plan takes over from the time before it: the level, spent budgets, and all else that reaches back."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Ints, ranges
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_PERIOD, Field, Frame, Layout, LazyFields, axes_but, summed
from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Series, names_under, nodes_under
from arb.dsl.spans import step_of
from arb.dsl.times import DAY
from arb.journal.state import State
from arb.view.conduct import Conduct
from arb.view.decisions import Events
from arb.view.frames import feed_fields, layout_of
from arb.view.links import crosses_windows
from arb.view.view import View

_LONGEST = tree.WITHIN_DAY | {"day": 2 * DAY, "week": 8 * DAY, "month": 32 * DAY, "year": 367 * DAY}


def with_reading(frame: Frame, state: State) -> Frame:
    """A measured level takes the place of `soc_start`."""
    return frame.with_values({"soc_start": state.reading.level}) if state.reading else frame


def _dims_left(node: tree.Node, term: Layout) -> frozenset[str]:
    if isinstance(node, tree.Sum):
        return term.dims - set(node.over)
    return frozenset() if isinstance(node, tree.Total) else term.dims


@dataclass
class StatePast:
    """The past of some events, which are the windows of `axis`. It is read from the journal, never solved again."""

    view: View
    state: State
    events: Events
    axis: Axis
    recorded: dict[tree.Node, Field] = field(default_factory=dict)  # as each event found it
    _where: dict[tree.Node, Field | None] = field(default_factory=dict)
    _since: dict[tree.Node, Ints] = field(default_factory=dict)
    _reach: dict[tree.Node, int] = field(default_factory=dict)
    _ended: dict[tuple[tree.Node, int], Field] = field(default_factory=dict)  # values of spans that are over

    def __post_init__(self) -> None:
        self.whole = self.state.frame.axis  # of the run
        delivered, self.scope = self.whole.delivered, self.view.stage.scope
        self._times = self.whole.time[delivered]
        self._variables = {variable.key: variable for variable in self.scope.variables.values()}
        self._count = delivered.searchsorted(self.events.first)  # of the periods before each event
        self._starts = {"time": self._count}

    def since(self, node: tree.Node) -> Ints:
        """For each event, the first of the delivered periods that the node counts."""
        if node not in self._since:
            whole, first = self.whole, self.events.first
            match node:
                case tree.RollingSum(seconds=span):
                    since = self._times.searchsorted(whole.time[first] - span, "right")
                case tree.Sum(per=str(per)):
                    since = self._start_of(per)
                case tree.Call():
                    since = self._start_of(self._grain(node)) - 1
                case _:
                    since = np.zeros_like(first)
            earliest = 0 if crosses_windows(node, self.scope, whole) else self._start_of("window")
            # What `prev` takes is one period or span, so it has all of that or nothing.
            short = self._count if isinstance(node, tree.Call) else earliest
            self._since[node] = np.minimum(np.where(since < earliest, short, since), self._count)
        return self._since[node]

    def _start_of(self, grain: str) -> Ints:
        """For each event, the first of the delivered periods in the span in which it begins."""
        if grain not in self._starts:
            spans = self.whole.window if grain == "window" else self.whole.calendar(grain)
            self._starts[grain] = spans[self.whole.delivered].searchsorted(spans[self.events.first])
        return self._starts[grain]

    def _grain(self, node: tree.Node) -> str:
        return step_of(node, self.scope)

    def where(self, node: tree.Node) -> Field | None:
        if node not in self._where:
            axis, first = self.axis, self.axis.groups("window").first
            reaches = self.since(node) < self._count
            if (reading := self.state.reading) and node in reading.spent:
                reaches |= self._holds_reading(node)
            elif reading and self._starts_from_level(node):
                reaches &= self.events.first != reading.elements[0]
            flags = np.zeros(len(axis), dtype=bool)
            flags[first] = reaches
            if isinstance(node, tree.RollingSum):
                flags = reaches[axis.window] & (axis.time - axis.time[first][axis.window] < node.seconds)
            grain = self._grain(node)
            self._where[node] = Field.of(flags[axis.groups(grain).first], grain=grain) if reaches.any() else None
        return self._where[node]

    def _starts_from_level(self, node: tree.Node) -> bool:
        """A measured level takes the place of `soc_start`, so such a `prev` must use its start."""
        return isinstance(node, tree.Call) and "soc_start" in names_under(self.scope, node.args[1:])

    def _holds_reading(self, node: tree.Node) -> Flags:
        assert self.state.reading
        whole, element = self.whole, self.state.reading.spent_at
        spans = whole.calendar(grain) if (grain := self._grain(node)) != "window" else whole.window
        return np.asarray((spans[self.events.first] == spans[element]) & (self.events.first >= element))

    def value(self, node: tree.Node) -> Field:
        if node not in self.recorded:
            parts = list(self.parts(node, np.arange(len(self.events))))
            cells = np.zeros((len(self.axis.groups(self._grain(node))), *parts[0][1].values.shape[1:]))
            for groups, part in parts:
                cells[groups] = part.values
            self.recorded[node] = Field(cells, parts[0][1].layout)
        return self.recorded[node]

    def parts(self, node: tree.Node, events: Ints) -> Iterator[tuple[Ints | slice, Field]]:
        """For those of these events that have a past: periods or longer spans of the node, and what it adds there."""
        if not (reaches := self.where(node)):
            return
        groups, windows = self.axis.groups(self._grain(node)), self.axis.groups("window")
        first = groups.of[windows.first[events]]
        has_past = reaches.values.ravel()[first]
        events, first = events[has_past], first[has_past]
        if len(events) > 1 and (together := self._of_all(node, events)):
            yield first, together
            return
        for event, start in zip(events.tolist(), first.tolist(), strict=True):
            count = np.count_nonzero(reaches.values[start : groups.of[windows.last[event]] + 1])
            yield slice(start, start + count), self._of_event(node, event, int(count))

    def _of_all(self, node: tree.Node, events: Ints) -> Field | None:
        """All events in one evaluation, if the term goes period by period and each event's past lies in one window."""
        state, term, since, count = self.state, node.args[0], self.since(node)[events], self._count[events]
        if state.reading or isinstance(node, tree.RollingSum) or self._reach_of(term) or self._steps_by_span(node):
            return None
        whole = state.frame.axis
        if (whole.window[self.whole.delivered[since]] != whole.window[self.whole.delivered[count - 1]]).any():
            return None
        elements, event = self.whole.delivered[ranges(since, count)], events.repeat(count - since)
        frame = self._history(event, elements, whole.take(elements, np.arange(len(events)).repeat(count - since)))
        value = Evaluator(self.scope, frame)(term)
        if value.layout.grain not in (None, "time"):
            return None
        values, dims = frame.spread(value, value.layout | BY_PERIOD), _dims_left(node, value.layout)
        sums = np.add.reduceat(summed(values, axes_but("time", *dims)), frame.axis.groups("window").first)
        return Field(sums, Layout(dims, self._grain(node)))

    def _steps_by_span(self, node: tree.Node) -> bool:
        return isinstance(node, tree.Call) and self._grain(node) != "time"

    def _of_previous_span(self, node: tree.Node, event: int) -> Field:
        last, term = int(self.since(node)[event]), node.args[0]
        if (node, last) in self._ended:
            return self._ended[node, last]
        start = int(self._times.searchsorted(self._times[last] - self._reach_of(term)))
        value = Evaluator(self.scope, self._history(event, self.whole.delivered[start : last + 1]))(term)
        found = Field(value.values[-1:], value.layout)
        # A series may be published late, but what was decided for a span that has ended stays as it is.
        is_decided = all(
            not isinstance(self.scope.names[name], Series | Input) for name in names_under(self.scope, [term])
        )
        if is_decided and self.events.now[event] >= self._times[last] + self.whole.step:
            self._ended[node, last] = found
        return found

    def _of_event(self, node: tree.Node, event: int, periods: int) -> Field:
        if self._steps_by_span(node):
            return self._of_previous_span(node, event)
        whole, since, count = self.whole, int(self.since(node)[event]), int(self._count[event])
        term = node.args[0]
        start = min(since, count - 1) if count else 0
        if reach := self._reach_of(term):
            start = int(self._times.searchsorted(self._times[start] - reach))
        elements = self.whole.delivered[start : max(count, 1)]
        frame = self._history(event, elements)
        value = Evaluator(self.scope, frame)(term)
        own = Layout(value.layout.dims, value.layout.grain or "time")
        values, layout = frame.spread(value, own), Layout(own.dims, self._grain(node))
        if isinstance(node, tree.Call):
            return Field(frame.spread(value, own | BY_PERIOD)[-1:], layout)
        if isinstance(node, tree.RollingSum):
            backwards = np.cumsum(frame.spread(value, layout)[::-1], axis=0)
            times = whole.time[self.events.first[event] :][:periods]
            counted = count - np.maximum(self._times.searchsorted(times - node.seconds, "right"), since)
            return Field(np.concatenate([np.zeros_like(backwards[:1]), backwards])[counted.clip(0)], layout)
        dims = _dims_left(node, own)
        by_span = summed(values, axes_but("time", *dims))
        return Field(
            self._total(node, event, by_span, frame.axis.groups(own.grain or "time").first + start, own),
            Layout(dims, layout.grain),
        )

    def reached(self, peak: Conduct, event: int) -> Floats:
        """The least value of a peak that its span's periods before the event need."""
        least, since = (
            np.full(self.state.frame.shape(peak.layout)[1:], -np.inf)[None],
            self._start_of(peak.grain)[event],
        )
        for demand in peak.by_shorter_spans:
            # An hour that has begun is still the event's own to plan.
            if since < (stop := self._start_of(demand.grain)[event]):
                start = self._times.searchsorted(self._times[since] - self._reach_of(demand.excess))
                history = self._history(event, self.whole.delivered[start:stop])
                needs = peak.needs(demand, Evaluator(self.scope, history))
                least = np.maximum(least, needs[since - start :].max(axis=0))
        return np.asarray(least.clip(min=-1e6 * self.state.frame.scale.max()))  # where nothing has needed any yet

    def _history(self, event: int | Ints, elements: Ints, axis: Axis | None = None) -> Frame:
        """The state on these elements, with the feeds as the event, or each element's own, knows them."""
        view, state = self.view, self.state
        axis = axis or state.frame.axis.take(elements, final=True)
        frame, variables = with_reading(view.frame.on(axis, elements), state), self._variables

        def entry(key: str) -> Field:
            if key == "site_open":
                return frame.zeros(BY_PERIOD)
            if key in state.planned:
                return Field(state.planned[key].values[elements], state.planned[key].layout)
            if value := state.variables.get(view.journal_keys[key]):
                return state.frame.moved(value, axis, elements)
            return frame.zeros(layout_of(variables[key]))

        now, at = (np.full(len(elements), times[event]) for times in (self.events.now, self.events.at))
        feeds = feed_fields(view.sources.spec, view.feeds(elements, now, at))
        return frame.with_values(feeds).with_values(LazyFields({*variables, *state.planned, "site_open"}, entry))

    def _total(self, node: tree.Node, event: int, values: Floats, starts: Ints, own: Layout) -> Floats:
        """The sum of the term's values, which are for the periods or longer spans with these `starts`."""
        whole, count, grain = self.whole, self._count[event], own.grain or "time"
        counts = (starts >= self.since(node)[event]) & (starts < count)
        if grain != "time" and count:  # the span that the event itself is part of is counted in its own plan
            spans = whole.window if grain == "window" else whole.calendar(grain)
            counts[-1] &= spans[self.whole.delivered[count - 1]] != spans[self.events.first[event]]
        total: Floats = values[counts].sum(axis=0, keepdims=True)
        if (reading := self.state.reading) and node in reading.spent and self._holds_reading(node)[event]:
            later = values[counts & (self.whole.delivered[starts] >= reading.spent_at)].sum(axis=0, keepdims=True)
            spent = Field.of(reading.spent[node], "battery").values
            return np.where(np.isnan(spent), total, spent + later)
        return total

    def _reach_of(self, term: tree.Node) -> int:
        """At most how many seconds of earlier periods a term needs itself."""
        if term not in self._reach:
            longest = _LONGEST | {"time": self.axis.step, "window": (self.axis.horizon or 2**40) + DAY}
            self._reach[term] = 0
            for node in nodes_under(self.scope, [term]):
                match node:
                    case tree.RollingSum(seconds=span):
                        self._reach[term] += span
                    case tree.Sum(per=str()) | tree.Mean() | tree.Total() | tree.Call(function="prev"):
                        self._reach[term] += longest[self._grain(node)]
        return self._reach[term]
