"""Loads a spec: from its document to checked strategies, with every fault at once."""

import glob
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from arb.dsl import library
from arb.dsl.battery_layers import battery_model
from arb.dsl.document import Document, Key, Place, dotted
from arb.dsl.expression_types import Context, check_scope
from arb.dsl.groups import for_each_member
from arb.dsl.inputs import IMBALANCE, labels
from arb.dsl.key_conflicts import Forecast, check_expectation, check_forecast, check_setting, check_stages
from arb.dsl.overrides import unknown_entries
from arb.dsl.presets import Use, uses, with_presets
from arb.dsl.roles import roles_in
from arb.dsl.schema import Settings
from arb.dsl.schema_faults import validate
from arb.dsl.schema_forecast import File
from arb.dsl.schema_market import Priced
from arb.dsl.schema_source import Source
from arb.dsl.schema_strategy import Mathematics
from arb.dsl.scope import Broken, Scope, Series, overlay, read_layer
from arb.dsl.strategies import Resolver, Strategy
from arb.dsl.tariffs import with_retail_defaults
from arb.dsl.times import seconds
from arb.errors import Fault, SpecError, did_you_mean


@dataclass(frozen=True)
class Spec:
    document: Document
    settings: Settings
    strategies: Mapping[str, Strategy]  # those to run, their benchmarks, and those they take timing from
    listed: tuple[str, ...]  # those to run, with their benchmarks last
    forecasts: Mapping[str, Forecast]
    series: Mapping[str, Series]  # by key

    @property
    def is_synthetic(self) -> bool:
        tables = [table for table, _ in self.priced.values()]
        return any(table and table.synthetic for table in (*tables, self.settings.tariff))

    @property
    def traded_markets(self) -> set[str]:
        """The markets and reserves in which a listed strategy changes contracts."""
        return {market for name in self.listed for stage in self.strategies[name].stages for market in stage.changed}

    @property
    def notices(self) -> list[str]:
        """What every output must say beside its figures."""
        traded = self.traded_markets
        return [
            f"The market '{name}' is a model driven by the system price, not a replay of real acceptances."
            for name in self.settings.on_call
            if name in traded
        ]

    @property
    def scopes(self) -> list[Scope]:
        return [scope for s in self.strategies.values() for scope in (s.scope, *(stage.scope for stage in s.stages))]

    @property
    def has_own_mathematics(self) -> bool:
        """Whether the spec adds, changes or removes any name or rule."""
        strategies = self.settings.strategies.values()
        levels = [self.settings, *strategies, *(stage for strategy in strategies for stage in strategy.stages or ())]
        return bool(self.series) or any(getattr(level, table) for level in levels for table in Mathematics.model_fields)

    @property
    def priced(self) -> dict[str, tuple[Priced, Place]]:
        """Markets, reserves and the imbalance price."""
        settings, at = self.settings, self.document.at
        priced: dict[str, tuple[Priced, Place]] = {n: (m, at("markets", n)) for n, m in settings.markets.items()}
        priced |= {n: (r, at("reserves", n)) for n, r in settings.reserves.items()}
        return priced | ({IMBALANCE: (settings.imbalance, at("imbalance"))} if settings.imbalance else {})

    @property
    def flat(self) -> dict[str, float]:
        """Those of `priced` whose price is a number."""
        return {name: price for name, (table, _) in self.priced.items() if (price := table.flat_price) is not None}

    def supplied_as(self, name: str) -> str:
        """The name under which a caller passes one of `priced`."""
        return name if name in self.settings.traded else "imbalance"

    @property
    def presets(self) -> dict[str, Use]:
        """By the names of `priced`, for the tables that have one."""
        found = uses(self.document)
        return {name: found[place.key] for name, (_, place) in self.priced.items() if place.key in found}


def load_spec(document: Document, supplied: Collection[str] = ()) -> Spec:
    """`supplied` names the markets, series and forecasts whose data the caller has, so that they need no file."""
    settings, invalid, faulty = validate(with_retail_defaults(with_presets(document)))
    settings = settings.model_copy(update={"forecasts": for_each_member(settings.forecasts, settings, keep=True)})
    faults = list(check_setting(settings, document))
    top = read_layer(settings, document.at(), faults)
    dropped = {
        str(key[1]): Broken() for key in faulty if key[1:] and key[0] in ("params", "series", "variables", "let")
    }
    top = replace(top, names={**dropped, **top.names})
    resolver = Resolver(settings, document, battery_model(settings, document, faults), top, faults)
    forecasts = _forecasts(settings, document)
    for name in settings.forecasts:
        faults += check_forecast(forecasts[name], settings)
    faults += check_expectation(settings, document, forecasts)

    wanted_at = document.at("backtest", "strategies")
    wanted = list(dict.fromkeys(settings.backtest.strategies or settings.strategies))
    if not wanted or settings.backtest.strategies == []:
        fix = 'list some, like strategies = ["da_only"]; `arb strategies` shows those built in'
        faults.append(wanted_at.fault("there is no strategy to run", fix))
    resolved = _resolve(resolver, dict.fromkeys([*wanted, *settings.strategies], wanted_at))
    context = context_of(settings)
    if not resolved:
        faults += check_scope(overlay([*resolver.model.always, top]), context)
    for strategy in resolved.values():
        found = check_stages(strategy, settings, forecasts)
        faults += [f if f.file else wanted_at.fault(f.message, f.fix, strategy.name) for f in found]
        faults += _check_timing(strategy, resolved)
        faults += check_scope(strategy.scope, context)
        for stage in strategy.stages:
            faults += check_scope(stage.scope, replace(context, scenarios=stage.table.scenarios is not None))
    faults += resolver.idle_entries()

    listed = [name for name in wanted if name in resolved]
    for name in listed:  # grows as it goes, since a benchmark may have one of its own
        if (benchmark := resolved[name].benchmark) in resolved and benchmark not in listed:
            listed.append(benchmark)
    timed = [s.table.timing.of for name in listed for s in resolved[name].stages if s.table.timing]
    strategies = {name: resolved[name] for name in (*listed, *timed) if name in resolved}
    scopes = [scope for s in strategies.values() for scope in (s.scope, *(stage.scope for stage in s.stages))]
    names = [*top.names.values(), *(entry for scope in scopes for entry in scope.names.values())]
    series = {entry.key: entry for entry in names if isinstance(entry, Series)}
    spec = Spec(document, settings, strategies, tuple(listed), forecasts, series)
    faults += _check_files(spec, supplied)
    faults = invalid + [fault for fault in faults if not _follows_from(fault, faulty)]
    for unknown in unknown_entries(document):
        if caused := [fault for fault in faults if f"{fault.key}.".startswith(f"{unknown.key}.")]:
            faults = [unknown, *(fault for fault in faults if fault not in caused)]
    if faults:
        raise SpecError(*sorted(faults, key=lambda fault: (fault.file != document.name, fault.line or 0)))
    return spec


def context_of(settings: Settings) -> Context:
    backtest = settings.backtest
    horizon = None if backtest.horizon == "all" else seconds(backtest.horizon)
    return Context(labels(settings), horizon, backtest.lookahead is not None, backtest.currency)


def _forecasts(settings: Settings, document: Document) -> dict[str, Forecast]:
    file = library.forecast_file(roles_in(document.data))
    sources = ((file, for_each_member(library.tables(file).forecasts, settings)), (document, settings.forecasts))
    return {n: Forecast(n, table, at.at("forecasts", n)) for at, tables in sources for n, table in tables.items()}


def _resolve(resolver: Resolver, wanted: Mapping[str, Place]) -> dict[str, Strategy]:
    resolved: dict[str, Strategy] = {}
    queue = list(wanted.items())
    for name, place in queue:
        if name not in resolved and (strategy := resolver.resolve(name, place)):
            resolved[name] = strategy
            queue += [(strategy.benchmark, strategy.place.at("benchmark"))] if strategy.benchmark is not None else []
            queue += [(s.table.timing.of, s.place.at("timing")) for s in strategy.stages if s.table.timing]
    return resolved


def _check_timing(strategy: Strategy, resolved: Mapping[str, Strategy]) -> Iterator[Fault]:
    for stage in strategy.stages:
        if (timing := stage.table.timing) and timing.of in resolved:
            tables = [other.table for other in resolved[timing.of].stages]
            if resolved[timing.of].books or any(
                table.timing or table.prices or table.limit or table.every for table in tables
            ):
                message = f"'{timing.of}' does not plan on actual prices alone"
                yield stage.place.at("timing").fault(message, "name a strategy with perfect foresight", timing.of)


def _check_files(spec: Spec, supplied: Collection[str]) -> Iterator[Fault]:
    sources: list[tuple[str, Source | None, Place]] = [
        *((spec.supplied_as(n), t.source, at.at("prices")) for n, (t, at) in spec.priced.items() if n not in spec.flat),
        *((str(series.place.key[-1]), series.table, series.place) for series in spec.series.values()),
        *((f.name, f.table, f.place) for f in spec.forecasts.values() if isinstance(f.table, File)),
    ]
    books = {name: Source(path=paths) for name, table in spec.settings.markets.items() if (paths := table.book)}
    for name in sorted(set(supplied) - {name for name, _, _ in sources}):
        yield Fault(f"data was passed for '{name}', which the spec lacks", did_you_mean(name, [s[0] for s in sources]))
    needed = [
        (source, place) for name, source, place in sources if name not in supplied and (source or name not in books)
    ]
    for source, place in [
        *needed,
        *((book, spec.document.at("markets", name, "book")) for name, book in books.items()),
    ]:
        if source is None or not source.path:
            yield place.fault("names no file", 'give it a path, like "prices.csv"')
        for path in source.path if source else ():
            if not _exists(spec.document.folder, path):
                fix = f"paths start at {spec.document.folder.resolve()}; correct it or pass --data-dir"
                yield place.fault(f"no file '{path}'", fix, path)


def _exists(folder: Path, pattern: str) -> bool:
    try:
        path = Path(pattern).expanduser()
        return (folder / path).exists() or any(glob.iglob(str(path), root_dir=folder, recursive=True))  # noqa: PTH207
    except (OSError, ValueError, RuntimeError):
        return False


def _follows_from(fault: Fault, faulty: list[Key]) -> bool:
    """Whether a fault only says that a key is absent, which was left out for a fault of its own."""
    keys = [dotted(key) for key in faulty]
    table = fault.key.rpartition(".")[0]
    absent = fault.message in ("is missing", "names no file", "the stage trades nothing", "there is no strategy to run")
    return any(key == fault.key or (absent and key.startswith(f"{table}.")) for key in keys)
