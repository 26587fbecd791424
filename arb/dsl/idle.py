"""Finds what a spec says without effect. Such a spec is valid, and would otherwise run as if it were not there."""

from collections.abc import Iterator
from dataclasses import replace

from arb.dsl import inputs, library, schema_forecast, tree
from arb.dsl.expression_types import Checker
from arb.dsl.idle_stages import idle_in_stages, no_effect
from arb.dsl.reads import stage_reads
from arb.dsl.schema_market import Market, Reserve, Traded
from arb.dsl.scope import Param, Rule, Scope, Series, Variable, names_under, nodes_under
from arb.dsl.spec import Spec, context_of
from arb.dsl.strategies import Stage
from arb.dsl.times import moment
from arb.errors import did_you_mean

_LONGEST_WINDOW = max(schema_forecast.Lear.model_fields["windows"].default)
_LOSSES = "give charge_efficiency and discharge_efficiency a series, or replace the rule `balance`"
_CALLS = "give the reserve's `utilisation` a series"
_SITE = "set [site] load or generation, each of which takes a series"
_WAYS = {
    **dict.fromkeys(("stored", "released"), _LOSSES),
    **dict.fromkeys(("called_in", "called_out"), _CALLS),
    **dict.fromkeys(("grid", "generated", "curtailed"), _SITE),
    **{key: f"set [site] {key}, which takes a series" for key in (*inputs.SITE_KEYS, "load")},
    **{key: f"set {key} under [reserves.NAME], which takes a series" for key in inputs.RESERVE_KEYS},
    **dict.fromkeys(inputs.DERIVED_FROM, "set it under [batteries] for that"),
    "fee": "set fee under [markets.NAME], which takes a series",
    "price": "set the market's `prices`, or replace the cash term `trading`",
    "retention": "set self_discharge_per_day under [batteries]",
}


def idle_parts(spec: Spec) -> list[str]:
    stages = [
        stage for name in spec.listed for stage in (*spec.strategies[name].trading, spec.strategies[name].delivery)
    ]
    found = [*_shadows(spec), *_unread_names(spec), *_series(spec, stages), *_carries(spec, stages)]
    return list(dict.fromkeys([*found, *_keys(spec), *idle_in_stages(spec, stages), *_forecasts(spec)]))


def _shadows(spec: Spec) -> Iterator[str]:
    """Built-in rules keep their own meaning of most names, so that a new built-in name cannot change a result."""
    for scope in spec.scopes:
        for name, entry in scope.names.items():
            if f"_{name}" not in scope.names or not isinstance(entry, Param | Series | Variable | Rule):
                continue
            if entry.place.document.built_in or name in names_under(scope, [tree.Name(f"_{name}")]):
                continue
            rules = {**scope.constraints, **scope.cash}
            users = [n for n, rule in rules.items() if f"_{name}" in names_under(scope, [rule.term])]
            if name in inputs.DERIVED_FROM:
                yield f"defining '{name}' does not change the battery; {_WAYS[name]}"
            elif users:
                way = _WAYS.get(name, f"replace {', '.join(f'`{n}`' for n in users[:4])}, or rename yours")
                yield f"{entry.place}: the built-in rules keep their own '{name}', and ignore this one; {way}"


def _unread_names(spec: Spec) -> Iterator[str]:
    kinds = {Param: "param", Series: "series", Rule: "definition"}
    entries = {name: entry for scope in spec.scopes for name, entry in scope.names.items() if type(entry) in kinds}
    used = {name for scope in spec.scopes for name in scope.used}
    methods = [forecast.table for forecast in spec.forecasts.values() if not forecast.place.document.built_in]
    if not any(isinstance(table, schema_forecast.PlugIn) for table in methods):  # a plug-in may read any series
        series = [name for name, entry in entries.items() if isinstance(entry, Series)]
        informed = [*methods, *(spec.forecasts[name].table for name in _planned_on(spec) if name in spec.forecasts)]
        for table in informed:
            if isinstance(table, schema_forecast.Informed) and not getattr(table, "of", None):
                used |= set(schema_forecast.inputs_of(table, (), series))
    else:
        used |= {name for name, entry in entries.items() if isinstance(entry, Series)}
    for name, entry in entries.items():
        assert isinstance(entry, Param | Series | Rule)
        shadows = any(f"_{name}" in scope.names for scope in spec.scopes)
        is_written = name[0] != "_" and entry.place.key[-2:-1] in [("params",), ("series",), ("let",)]
        if name not in used and is_written and not shadows and not entry.place.document.built_in:
            alike = [other for other in used & entries.keys() if type(entries[other]) is type(entry)]
            hint = f"; {did_you_mean(name, alike)}" if alike and isinstance(entry, Param) else ""
            hint = f'; add {name} = "{name}" to [site]' if name in ("load", "generation") else hint
            yield f"{entry.place}: no strategy of this run reads the {kinds[type(entry)]} '{name}'{hint}"


def _series(spec: Spec, stages: list[Stage]) -> Iterator[str]:
    assumed = {key: series for key, series in spec.series.items() if series.table.assume is not None}
    read = {key for stage in stages if assumed for key in stage_reads(stage, spec.settings).all}
    for key, series in assumed.items():
        if key not in read:
            yield no_effect(series.place.at("assume"), "no plan's rules or cash read this series")
        elif series.table.published == "always":
            yield no_effect(series.place.at("assume"), "this series is always known")


def _carries(spec: Spec, stages: list[Stage]) -> Iterator[str]:
    context = context_of(spec.settings)
    for stage in stages:
        checker = Checker(stage.scope, replace(context, scenarios=stage.table.scenarios is not None))
        for rule in (*stage.scope.constraints.values(), *stage.scope.cash.values()):
            if rule.carry and not rule.place.document.built_in and context.horizon and not context.carried:
                yield from _idle_carry(rule, stage.scope, checker.type(rule.body.node).reach, context.horizon)


def _idle_carry(rule: Rule, scope: Scope, reach: int, horizon: int) -> Iterator[str]:
    place = rule.place.document.at(*rule.place.key[: len(rule.place.key) - (rule.place.key[-1] == "rule")], "carry")
    nodes = list(nodes_under(scope, [rule.body.node]))
    cuts_span = any(isinstance(node, tree.Sum) and node.per in tree.LONG for node in nodes)
    if reach <= horizon and not cuts_span:
        why = 'it carries only sums that are longer than a window; set [backtest] lookahead, like "6h", to link windows'
        yield no_effect(place, why)


def _keys(spec: Spec) -> Iterator[str]:
    settings, at = spec.settings, spec.document.at
    targets = [scope.constraints[name] for scope in spec.scopes for name in scope.with_role("end_target")]
    has_end = any(rule.place.document.built_in for rule in targets)
    for name, battery in settings.batteries.items():
        if (
            battery.end_value
            and battery.soc_end != "free"
            and has_end
            and not any(m.lot_mw for m in settings.markets.values())
        ):
            yield no_effect(at("batteries", name, "end_value"), 'each plan ends at a set level; add soc_end = "free"')
        if battery.degradation_on == "contracted" and battery.degradation_cost == 0:
            yield no_effect(at("batteries", name, "degradation_on"), "there is no degradation_cost")
    if settings.site and settings.site.market and not inputs.site_market(settings):
        yield no_effect(at("site", "market"), "the site has no generation or load")
    traded = spec.traded_markets
    in_lots = [name for name, table in settings.traded.items() if name in traded and table.lot_mw]
    if in_lots and settings.solver.name != "highs" and settings.solver.gap is None:
        yield (
            f"{at('solver', 'name')}: `name` has no effect on a stage that trades '{in_lots[0]}', since "
            "without a `gap` HiGHS ends the search for whole lots after a few nodes; set one"
        )
    for name, (table, place) in spec.priced.items():
        times = [time for time in (getattr(table, "gate", None), table.published) if time and time != "always"]
        for key in ("timezone", "day_start"):
            is_written = name not in spec.presets or key in spec.presets[name].written
            if is_written and getattr(table, key) and not any(moment(time).on_the_clock for time in times):
                yield no_effect(
                    place.at(key), "it applies to `gate` and `published` on the clock; the file's zone goes in `prices`"
                )
        if isinstance(table, Traded) and table.gate_span and moment(table.gate).on_the_clock:
            yield no_effect(place.at("gate_span"), "a gate on the clock closes the whole day at once")
        if name in settings.reserves and name not in traded:
            yield f"{place}: no strategy of this run sells the reserve '{name}'; add it to a stage's `trade`"
        if name in settings.on_call and name not in traded:
            yield f"{place}: no strategy of this run trades '{name}'; run `stack`, or add it to a stage's `trade`"
        if isinstance(table, Market) and table.seed and not table.skip_rate:
            yield no_effect(place.at("seed"), "nothing is drawn without a skip_rate")
        if isinstance(table, Reserve) and table.energy_price and not table.utilisation:
            yield no_effect(place.at("energy_price"), "no energy is called without a utilisation")
        if isinstance(table, Market) and table.lot_mw and name == inputs.site_market(settings):
            yield f"{place.at('lot_mw')}: the batteries trade whole lots, but the site's own volumes are not rounded"
    for scope in (spec.strategies[name].scope for name in spec.listed if settings.imbalance):
        yield from _unused_imbalance(scope)
    yield from _unused_roles(spec)
    has_scenarios = any(stage.table.scenarios for s in spec.strategies.values() for stage in s.stages)
    for variable in (variable for scope in spec.scopes for variable in scope.variables.values()):
        if variable.table.shared and not has_scenarios and not variable.place.document.built_in:
            yield no_effect(variable.place.at("shared"), "no stage has scenarios")


def untraded_markets(spec: Spec) -> Iterator[str]:
    """Only a backtest is told of these. A bid is for one strategy of a spec that may have several."""
    settings = spec.settings
    if len(settings.markets) == 1:
        return
    used = {*spec.traded_markets, *settings.on_call, *_consulted(spec)}
    for name in settings.markets:
        if name not in used:
            place = spec.document.at("markets", name)
            yield f"{place}: no strategy of this run trades '{name}'; add it to a stage's `trade`, or remove it"


def _consulted(spec: Spec) -> set[str | None]:
    """The markets that serve a purpose without being traded: the site's, and those that a rule or forecast names."""
    settings, forecasts = spec.settings, [spec.forecasts[n].table for n in _planned_on(spec) if n in spec.forecasts]
    named = [name for table in forecasts for name in (table.market, *(getattr(table, "inputs", None) or ()))]
    terms = [entry.term for scope in spec.scopes for entry in scope.expressions]
    picked = [node.label for term in terms for node in tree.walk(term) if isinstance(node, tree.Pick)]
    named += [s.table.value.around for each in spec.strategies.values() for s in each.trading if s.table.value]
    return {inputs.site_market(settings), *named, *picked, settings.expected_imbalance}


def _unused_imbalance(scope: Scope) -> Iterator[str]:
    """A rule of the spec's own ties the battery to its contracts, and lets it deviate nowhere."""
    tied = {scope.built_in(name).name for name in ("net", *inputs.SIDES)}
    for rule in scope.constraints.values():
        is_identity = isinstance(rule.body.node, tree.Compare) and rule.body.node.operators == ("==",)
        names = set(names_under(scope, [rule.term]))
        if is_identity and tied <= names and "imbalance" not in {name.lstrip("_") for name in names}:
            yield f"{rule.place}: this rule leaves out `imbalance`, so no battery can use the [imbalance] price"


def _unused_roles(spec: Spec) -> Iterator[str]:
    places = [stage.place for strategy in spec.strategies.values() for stage in strategy.trading]
    places += [spec.forecasts[name].place for name in _planned_on(spec) if name in spec.forecasts]
    built_in = {*library.strategy_names(), *library.forecast_file().data["forecasts"]}
    if not any(place.document.built_in or place.key[1] in built_in for place in places):
        for name, market in spec.settings.markets.items():
            if market.role:
                yield no_effect(spec.document.at("markets", name, "role"), "no built-in strategy or forecast runs")


def _planned_on(spec: Spec) -> list[str]:
    """The forecasts that stages name, and those that they build on."""
    own = spec.settings.strategies.values()
    tables = [stage.table for s in spec.strategies.values() for stage in s.stages] + [
        t for s in own for t in s.stages or ()
    ]
    used = [name for table in tables for name in table.forecasts]
    used += [name for s in spec.strategies.values() for name in s.delivery.forecasts(spec.settings)]
    for name in used:  # grows as it goes
        used += (
            [base for base in schema_forecast.bases_of(spec.forecasts[name].table) if base not in used]
            if name in spec.forecasts
            else []
        )
    return used


def _forecasts(spec: Spec) -> Iterator[str]:
    used = _planned_on(spec)
    for name, table in spec.settings.forecasts.items():
        place = spec.document.at("forecasts", name)
        if name not in used:
            yield f"{place}: no stage plans on the forecast '{name}'; name it in a stage's `prices` or `limit`"
        elif isinstance(table, schema_forecast.XGBoost) and table.seed and table.subsample == 1:
            yield no_effect(place.at("seed"), "nothing is drawn while subsample is 1")
        elif isinstance(table, schema_forecast.Ensemble) and table.of:
            for key in ("inputs", "holidays", "seed"):
                if getattr(table, key):
                    yield no_effect(place.at(key), "the forecasts that `of` names have their own settings")
        elif isinstance(table, schema_forecast.Lear) and max(table.windows) > max(table.train_days, _LONGEST_WINDOW):
            yield f"{place.at('windows')}: no window reaches beyond train_days = {table.train_days}; raise that"
