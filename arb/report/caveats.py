"""What a user should know of a spec and its data before anything is solved, and how warnings are stored."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

from arb.arrays.evaluate import Evaluator
from arb.clock.preparation import Prepared
from arb.dsl import inputs
from arb.dsl.document import Place
from arb.dsl.idle import idle_parts, untraded_markets
from arb.dsl.inputs import Input, shown
from arb.dsl.scope import Condition, names_under
from arb.dsl.spec import Spec
from arb.dsl.times import date_of
from arb.errors import Caveat
from arb.feeds.coverage import describe_gap
from arb.report.books import book_warnings
from arb.report.presets import preset_warnings
from arb.report.reading import price_per_warnings, series_warnings


def stored(warnings: Iterable[Caveat]) -> dict[str, Any]:
    """The two keys of a summary that hold them: as text, and as data."""
    each_once = list(dict.fromkeys(warnings))
    return {"warnings": [each.message for each in each_once], "caveats": [asdict(each) for each in each_once]}


def caveats_of(summary: Mapping[str, Any]) -> list[Caveat]:
    """Releases 1.0 and 1.1 stored only the text."""
    if "caveats" in summary:
        return [Caveat(**each) for each in summary["caveats"]]
    return [Caveat("unclassified", message) for message in summary.get("warnings", ())]


def warnings(prepared: Prepared) -> Iterator[Caveat]:
    spec, data = prepared.sources.spec, prepared.sources.data
    yield from _of_files(prepared)
    yield from series_warnings(spec, data, prepared.frame.axis.position)
    yield from book_warnings(prepared)
    yield from _of_publication(prepared)
    yield from (Caveat("price_unit", message) for message in price_per_warnings(spec, data))
    yield from without_effect(spec)
    yield from (Caveat("no_effect", message) for message in untraded_markets(spec))
    yield from (Caveat("preset", message) for message in preset_warnings(spec, data))
    yield from (Caveat("no_effect", message) for message in _idle_on_data(prepared))
    yield from _of_unpaid_energy(prepared)


def without_effect(spec: Spec) -> list[Caveat]:
    return [Caveat("no_effect", message) for message in idle_parts(spec)]


def _of_files(prepared: Prepared) -> Iterator[Caveat]:
    spec, data = prepared.sources.spec, prepared.sources.data
    currency = spec.settings.backtest.currency
    for key, origin in data.origins.items():
        for warning in origin.warnings:
            yield Caveat("reading", f"in {origin.label}, {warning}", subject=shown(key))
        if gaps := [gap for name, gap in prepared.coverage.gaps if name == key and gap.filled]:
            longest = describe_gap(data, max(gaps, key=lambda gap: gap.end - gap.start))
            count = f"{len(gaps)} gaps were filled linearly, the longest" if gaps[1:] else "a gap was filled linearly:"
            yield Caveat("filled_gap", f"in {origin.label}, {count} {longest}", subject=shown(key))
        if key in spec.priced and currency and origin.currency and origin.currency != currency.upper():
            message = f"{origin.label} is in {origin.currency}, not {currency}; nothing is converted"
            yield Caveat("currency", message, subject=key)
    if len(skipped := prepared.coverage.skipped):
        days = ", ".join(str(date_of(day)) for day in skipped)
        yield Caveat("skipped_days", f"skipped for gaps in the data: {days}")


def _of_publication(prepared: Prepared) -> Iterator[Caveat]:
    data, position = prepared.sources.data, prepared.frame.axis.position
    for name, table in prepared.sources.spec.settings.traded.items():
        due = data.feeds[name].due_at[position]
        known_in_time = (due <= data.deadlines(name, position)).any()
        if known_in_time and table.published != "always" and table.gate == "T" and table.flat_price is None:
            message = f"'{name}' has no `gate`, so trading it after its price is published counts as causal"
            yield Caveat("no_gate", message, subject=name)
        was_moved = (due == data.gates[name][position] + 1).any()
        if was_moved and table.published != table.gate:
            message = (
                f"'{name}' is published {table.published}, which is not after its gate; a price comes from the orders, "
                'so it counts as known just after the gate. For a tariff known ahead, set gate = "T"'
            )
            yield Caveat("published_before_gate", message, subject=name)


def _of_unpaid_energy(prepared: Prepared) -> Iterator[Caveat]:
    axis = prepared.frame.axis
    restarts = axis.window[-1] > 0 and not axis.carries_state
    for name, battery in prepared.sources.spec.settings.batteries.items():
        if restarts and battery.soc_end not in (None, inputs.soc_start(battery)):
            message = (
                f"battery '{name}' starts each window at soc_start whatever the last one left, "
                'and that energy is not paid for; set [backtest] lookahead = "0h" to carry its level on'
            )
            yield Caveat("unpaid_energy", message, subject=name)


def _idle_on_data(prepared: Prepared) -> Iterator[str]:
    """What has no effect on these files and days."""
    spec, data, frame = prepared.sources.spec, prepared.sources.data, prepared.frame
    for key, series in spec.series.items():
        for name in ("published", "max_gap", "upsample") if data.origins[key].has_issue_times else ():
            if getattr(series.table, name) not in (type(series.table).model_fields[name].default, None):
                yield f"{series.place}: `{name}` has no effect, since the file has issue times"
    never: dict[Place, bool] = {}
    for scope in spec.scopes:
        rules = (*scope.constraints.values(), *scope.cash.values(), *scope.penalties.values())
        conditions = [rule.where for rule in rules if rule.where and not rule.place.document.built_in]
        for condition in (*conditions, *(each.body for each in scope.names.values() if isinstance(each, Condition))):
            entries = [scope.names[name] for name in names_under(scope, [condition.node])]
            is_calendar = all(isinstance(e, Input) and e.key in ("hour", "weekday", "month", "year") for e in entries)
            if is_calendar and not never.get(condition.place):
                never[condition.place] = not Evaluator(scope, frame)(condition.node).values.any()
    yield from (
        f"{place}: this condition holds in no period of the run" for place, is_never in never.items() if is_never
    )
