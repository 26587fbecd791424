"""Plans and delivered schedules as JSON, by real time and by name, so that they fit any later frame.

A text is a list of parts. Each has a `kind`, a `layout`, the `periods` that it covers, and flat `values` by name.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby
from typing import Any

import numpy as np

from arb.arrays.axis import Groups, Ints, ranges
from arb.arrays.contracts import no_contracts
from arb.arrays.field import Field, Frame, Layout
from arb.dsl.spec import Spec
from arb.dsl.strategies import Strategy
from arb.dsl.tree import DIMS
from arb.journal.entries import Concession, Entry, Expectation, Nomination, rows_of
from arb.journal.state import State
from arb.view.frames import layout_of

Part = dict[str, Any]


@dataclass(frozen=True)
class Schedules:
    spec: Spec
    strategy: Strategy
    frame: Frame

    def text(self, entries: Iterable[Entry]) -> str:
        """Of what they say about periods that are delivered. The lookahead is only a plan."""
        kept = (rows_of(entry, self.frame.axis.committed[entry.elements]) for entry in entries)
        return json.dumps([self._part(entry) for entry in kept if entry], separators=(",", ":"))

    def entries(self, texts: Iterable[str], stage: int, at: int) -> list[Entry]:
        """Neighbouring schedules of one layout come as one entry. What no longer fits the spec is left out."""
        parts = (part for text in texts for part in json.loads(text))
        runs = groupby(parts, lambda part: (part["kind"], part["layout"]))
        found = (self._entry(list(run), stage, at) for (_, layout), run in runs if self._fits(layout))
        return [entry for entry in found if entry]

    def fit(self, text: str) -> bool:
        return all(self._fits(part["layout"]) for part in json.loads(text))

    def _fits(self, layout: Part) -> bool:
        has_batteries = {*self.frame.labels["battery"]} <= {*layout["labels"]["battery"]}
        return has_batteries and bool(layout["step"] == self.frame.axis.step)

    @cached_property
    def _variables(self) -> dict[str, tuple[str, Layout]]:
        """By key, a name that does not depend on where the spec lies. A stage's own variable has the stage in it."""
        scopes = [("", self.strategy.delivery.scope), *((f"{s.name}.", s.scope) for s in self.strategy.trading)]
        named = [(v.key, prefix + name, v) for prefix, scope in scopes for name, v in scope.variables.items()]
        return {key: (name, layout_of(variable)) for key, name, variable in reversed(named)}

    @cached_property
    def _series(self) -> dict[str, str]:
        return {key: series.place.dotted for key, series in self.spec.series.items()}

    def _part(self, entry: Entry) -> Part:
        axis, arrays = self.frame.axis, dict[str, Field]()
        match entry:
            case Expectation():
                part = {"kind": "schedule", "deliverable": entry.is_deliverable}
                for group in ("planned", "undelivered", "intended"):
                    arrays |= {f"{group}.{kind}": volume for kind, volume in getattr(entry, group).items()}
                arrays |= {f"variables.{self._variables[key][0]}": value for key, value in entry.variables.items()}
                arrays |= {f"seen.{self._series.get(k, k)}": Field.of(v, grain="time") for k, v in entry.seen.items()}
            case Nomination():
                part = {"kind": "nomination"}
                arrays = {f"planned.{kind}": volume for kind, volume in entry.volumes.items()}
            case Concession():
                part = {"kind": "concession"}
                arrays = {f"broken.{rule}": Field.of(where * 1, grain="time") for rule, where in entry.broken.items()}
            case _:
                raise NotImplementedError(f"a journal cannot store a {type(entry).__name__}")
        times = axis.time[entry.elements]
        runs = Groups.where_changes(times - axis.step * np.arange(len(times)))
        dims = {name: [dim for dim in DIMS if dim in value.layout.dims] for name, value in arrays.items()}
        return part | {
            "layout": {"step": axis.step, "labels": self.frame.labels, "dims": dims},
            "periods": np.stack([times[runs.first], times[runs.last] + axis.step], axis=1).tolist(),
            "values": {name: _flat(value) for name, value in arrays.items()},
        }

    def _entry(self, parts: Sequence[Part], stage: int, at: int) -> Entry | None:
        axis, first = self.frame.axis, parts[0]
        start, end = np.array([span for part in parts for span in part["periods"]]).T
        times = ranges(start // axis.step, end // axis.step) * axis.step + start[0] % axis.step
        elements = axis.delivered[axis.time[axis.delivered].searchsorted(times).clip(max=len(axis.delivered) - 1)]
        arrays = dict(self._arrays(parts, len(times)))
        when = np.full(len(times), at)

        def group(prefix: str) -> dict[str, Field]:
            return {name.partition(".")[2]: value for name, value in arrays.items() if name.startswith(f"{prefix}.")}

        def contracts(prefix: str) -> dict[str, Field]:
            return {kind: volume for kind, volume in group(prefix).items() if kind in self._contract_kinds}

        entry: Entry
        if first["kind"] == "nomination":
            entry = Nomination(elements, when, stage, contracts("planned"))
        elif first["kind"] == "concession":
            entry = Concession(elements, when, stage, {rule: v.by("time") > 0 for rule, v in group("broken").items()})
        else:
            keys = {name: key for key, name in self._series.items()}
            entry = Expectation(
                elements,
                when,
                planned=contracts("planned"),
                variables=self._of_variables(group("variables")),
                undelivered=contracts("undelivered"),
                intended=contracts("intended"),
                seen={keys.get(name, name): value.by("time") for name, value in group("seen").items()},
                is_deliverable=first["deliverable"],
            )
        return rows_of(entry, axis.time[elements] == times)

    @cached_property
    def _contract_kinds(self) -> set[str]:
        return set(no_contracts(self.frame))

    def _of_variables(self, stored: Mapping[str, Field]) -> dict[str, Field]:
        return {
            key: replace(stored[name], layout=layout)
            for key, (name, layout) in self._variables.items()
            if name in stored and stored[name].layout.dims == layout.dims
        }

    def _arrays(self, parts: Sequence[Part], periods: int) -> Iterator[tuple[str, Field]]:
        """Along today's members of each dimension. A new one has zeros."""
        labels = parts[0]["layout"]["labels"]
        for name, dims in parts[0]["layout"]["dims"].items():
            values = np.fromiter(chain.from_iterable(part["values"][name] for part in parts), float)
            values = values.reshape(periods, *(len(labels[dim]) for dim in dims))
            for axis, dim in enumerate(dims, 1):
                if list(wanted := self.frame.labels[dim]) != labels[dim]:
                    padded = np.insert(values, len(labels[dim]), 0, axis)
                    places = [labels[dim].index(each) if each in labels[dim] else -1 for each in wanted]
                    values = padded.take(np.array(places, dtype=np.int64), axis)
            yield name, Field.of(values, *dims, grain="time")


def _flat(value: Field) -> list[float]:
    """Most numbers are zero, and 0 is read several times faster than 0.0."""
    return [number or 0 for number in value.values.ravel().tolist()]


def as_delivered(state: State, elements: Ints, at: int) -> Expectation:
    """The state's schedule for these elements."""
    axis = state.frame.axis

    def by_element(fields: Mapping[str, Field]) -> dict[str, Field]:
        spans = {key: axis.groups(value.layout.grain or "window").of for key, value in fields.items()}
        return {key: Field(value.values[spans[key][elements]], value.layout) for key, value in fields.items()}

    planned, variables, undelivered = map(by_element, (state.planned, state.variables, state.undelivered))
    undelivered = {kind: volume for kind, volume in undelivered.items() if volume.values.any()}
    return Expectation(elements, np.full(len(elements), at), planned, variables, undelivered)
