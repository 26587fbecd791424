"""A stage's objective, rules and names, each with where it came from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field
from arb.dsl import schema_strategy as schema
from arb.dsl import tree
from arb.dsl.document import Place
from arb.dsl.inputs import Input
from arb.dsl.presets import with_presets
from arb.dsl.scope import Param, Rule, Series, Variable, names_under
from arb.dsl.strategies import Strategy
from arb.explain.layout import Entry
from arb.explain.notation import figure, written
from arb.explain.usage import objective
from arb.policies.model import Model
from arb.view.view import View


@dataclass(frozen=True)
class Mathematics:
    model: Model
    strategy: Strategy

    @property
    def view(self) -> View:
        return self.model.view

    @property
    def _data(self) -> Evaluator:
        return self.model.lowered.lowerer.data

    def applies(self, rule: Rule) -> bool:
        return rule.where is None or bool(self._data(rule.where.node).values.any())

    def objective(self) -> list[Entry]:
        terms = objective(self.view.stage)
        return [_stated(f"{'+' if sign > 0 else '−'} {name}", rule) for sign, name, rule in terms if self.applies(rule)]

    def rules(self) -> list[Entry]:
        return [_stated(name, rule) for name, rule in self.view.stage.scope.rules if self.applies(rule)]

    def inactive(self) -> list[Entry]:
        stage = self.view.stage
        named = [*stage.scope.rules, *((name, rule) for _, name, rule in objective(stage))]
        idle = [Entry(name, self._why_not(rule), str(rule.place)) for name, rule in named if not self.applies(rule)]
        unpaid = stage.scope.cash if stage.table.timing else {}
        unplanned = [Entry(name, "cash does not steer a timing stage", str(r.place)) for name, r in unpaid.items()]
        return [*idle, *unplanned, *self._removed()]

    def _why_not(self, rule: Rule) -> str:
        assert rule.where
        names = names_under(self.view.stage.scope, [rule.where.node])
        unset = [name for name in names if np.isnan(self._data(tree.Name(name)).values).all()]
        return f"it needs {written(rule.where.node)}, " + (
            f"and {', '.join(unset)} is not set" if unset else "which never holds"
        )

    def _removed(self) -> Iterator[Entry]:
        scope = self.view.stage.scope
        for table in ("constraints", "cash", "penalties"):
            places = {
                name: place.at(table, name)
                for tables, place in self._layers()
                for name, entry in getattr(tables, table).items()
                if entry is None and name not in getattr(scope, table)
            }
            yield from (Entry(name, f"removed by {name} = false", str(place)) for name, place in places.items())

    def _layers(self) -> list[tuple[schema.Mathematics, Place]]:
        """The user's tables that reach this stage, from the outermost."""
        spec, stage = self.view.sources.spec, self.view.stage
        name: str | None = self.strategy.name
        chain: list[str] = []
        while name is not None and name in spec.settings.strategies and name not in chain:
            chain.insert(0, name)
            name = spec.settings.strategies[name].extends
        inherited = [(spec.settings.strategies[name], spec.document.at("strategies", name)) for name in chain]
        return [(spec.settings, spec.document.at()), *inherited, (stage.table, stage.place)]

    @cached_property
    def _used(self) -> list[str]:
        stage = self.view.stage
        rules = [*(rule for _, _, rule in objective(stage)), *(rule for _, rule in stage.scope.rules)]
        return names_under(stage.scope, (rule.term for rule in rules if self.applies(rule)))

    def decisions(self) -> list[Entry]:
        labels, entries = self.model.lowered.program.frame.labels, []
        for name in self._used:
            if isinstance(entry := self.view.stage.scope.names[name], Input) and entry.decision and entry.dims:
                entries.append(Entry(name, f"{entry.unit}, ≥ 0: {'; '.join(self._freedoms(entry))}"))
            elif isinstance(entry, Variable):
                table, dims = entry.table, ", ".join((entry.grain, *entry.dims("scenario" in labels)))
                kind = "0 or 1" if table.binary else "a whole number" if table.integer else ""
                traits = ", ".join(filter(None, (table.unit, kind, f"by {dims}")))
                entries.append(Entry(name, traits, str(entry.place), (table.description,)))
        return entries

    def _freedoms(self, contract: Input) -> Iterator[str]:
        table, frame, dim = self.view.stage.table, self.view.frame, contract.dims[-1]
        earlier = self.strategy.stages[: [stage.name for stage in self.strategy.stages].index(self.view.stage.name)]
        for market in frame.labels[dim]:
            inherited = any(market in stage.table.trade for stage in earlier)
            parts = {
                "from 0 to the earlier volume": market in table.clawback,
                "as contracted": inherited and market not in table.clawback,
                "new, one volume a product": market in table.trade and market not in table.curve and not table.value,
                "new, one volume a product and price band": market in (*table.curve, *self.view.stage.valued),
                "free in each scenario" if table.scenarios else "free, as recourse": market in table.recourse,
            }
            yield f"{market} {', plus '.join(text for text, holds in parts.items() if holds) or 'zero'}"

    def definitions(self) -> list[Entry]:
        lowerer, entries = self.model.lowered.lowerer, []
        for name in self._used:
            if isinstance(entry := self.view.stage.scope.names[name], Rule):
                value = "" if lowerer.has_decisions(entry.body.node) else f" = {self._value(name)}"
                formula = f"= {written(entry.body.node)}{value}"
                entries.append(Entry(name, formula, str(entry.place), (entry.description,)))
        return entries

    def data(self) -> list[list[str]]:
        """Rows of a name, its value, its unit and its source."""
        rows = []
        for name in sorted(self._used):
            match self.view.stage.scope.names[name]:
                case Input(decision=False) as supplied:
                    rows.append([name, self._value(name), supplied.unit, self._source_of(supplied)])
                case Param(table=table, place=place) | Series(table=table, place=place):
                    rows.append([name, self._value(name), table.unit, f"{table.description} [{place}]".strip()])
        return [[cell if cell and (n, cell) != (2, "1") else "" for n, cell in enumerate(row)] for row in rows]

    def _source_of(self, supplied: Input) -> str:
        """The lines that set it, where the spec has a key of its name."""
        spec = self.view.sources.spec
        tables = {"battery": "batteries", "market": "markets", "service": "reserves"}
        owners = [
            (tables[dim], name) for dim in supplied.dims[:1] if dim in tables for name in self.view.frame.labels[dim]
        ]
        places = [
            str(spec.document.at(table, name, supplied.key))
            for table, name in owners
            if supplied.key in with_presets(spec.document).data[table][name]
        ]
        return f"{supplied.description} [{', '.join(dict.fromkeys(places))}]" if places else supplied.description

    def _value(self, name: str) -> str:
        value, frame = self._data(tree.Name(name)), self._data.frame
        dims = [dim for dim in tree.DIMS[:-1] if dim in value.layout.dims and 1 < len(frame.labels[dim]) <= 6]
        if len(dims) == 1:
            spans = {label: _span(frame.pick(value, label, dims[0])) for label in frame.labels[dims[0]]}
            if len(set(spans.values())) > 1:
                return ", ".join(f"{label}: {span}" for label, span in spans.items())
        return _span(value)


def _stated(name: str, rule: Rule) -> Entry:
    where = f"   where {written(rule.where.node)}" if rule.where else ""
    carried = "It is carried from window to window." if rule.carry else ""
    return Entry(name, written(rule.body.node) + where, str(rule.place), (f"{rule.description} {carried}".strip(),))


def _span(value: Field) -> str:
    finite = value.values[np.isfinite(value.values)].astype(float)
    if not len(finite):
        return "not set"
    low, high = figure(finite.min()), figure(finite.max())
    return low if low == high else f"{low} to {high}"
