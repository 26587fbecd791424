"""Fits a starter spec to the user's price files, by reading them as a run would."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from arb import reader
from arb.dsl.document import Document
from arb.dsl.spec import load_spec
from arb.dsl.times import date_of
from arb.errors import ArbError, Fault, SpecError
from arb.feeds.coverage import Coverage, cover, require_whole_products
from arb.feeds.loading import load_data
from arb.reader.readings import Readings, Request
from arb.starter.project import BRITISH_DAY_START, BRITISH_ZONE, Outline, Source

_HISTORY_DAYS = 8  # the week that online_da looks back on, which is all published by its gate
_LEARNING_DAYS = 21  # `backed` needs 15, and more where the last of them is not yet published
_TRIAL_DAYS = 90  # so that the first run is quick
_OPTIONS = ("column", "timezone", "date_order", "decimal", "labels", "encoding", "sheet")


def own_outline(paths: Mapping[str, Sequence[str]], how: Request) -> Outline:
    """`paths` are by market. `how` has the options of all files; its zone is also that of the delivery days."""
    requests = {name: replace(how, paths=tuple(map(_absolute, files))) for name, files in paths.items()}
    read = {name: _read(request) for name, request in requests.items()}
    markets = {name: source for name, (source, _) in read.items()}
    timezone = how.timezone or _zone_of([readings for _, readings in read.values()])
    day_start, coverage = _days(markets, timezone)
    has_history = len(coverage.days) >= 2 * _HISTORY_DAYS
    can_learn = len(markets) > 1 and len(coverage.days) >= 2 * _LEARNING_DAYS
    history = _LEARNING_DAYS if can_learn else _HISTORY_DAYS if has_history and "da" in markets else 0
    days = coverage.days[history:][-_TRIAL_DAYS:]
    return Outline(
        markets=markets,
        timezone=timezone,
        day_start=day_start,
        first_day=date_of(days[0]),
        last_day=date_of(days[-1]),
        currency=next(filter(None, (readings.currency for _, readings in read.values())), None),
        has_history=has_history,
        can_learn=can_learn,
        has_gaps=bool(len(coverage.skipped)),
    )


def _absolute(path: str) -> str:
    try:
        path.encode()
        return str(Path(path).expanduser().resolve())
    except (ValueError, RuntimeError, OSError):
        raise SpecError(Fault("a spec cannot name this path", "rename the file", path)) from None


def _read(request: Request) -> tuple[Source, Readings]:
    """The zone is passed on only to files that do not tell their own."""
    try:
        readings = reader.read(replace(request, timezone=None))
        request = replace(request, timezone=None)
    except ArbError:
        if request.timezone is None:
            raise
        readings = reader.read(request)
    options = {name: getattr(request, name) for name in _OPTIONS} | {"where": dict(request.where)}
    return {"path": list(request.paths)} | {name: value for name, value in options.items() if value}, readings


def _zone_of(files: Sequence[Readings]) -> str:
    """A file in UTC, or with offsets, does not say where its market is."""
    zones = {readings.timezone for readings in files if "/" in readings.timezone}
    if len(zones) != 1:
        fix = "give the market's zone, like --timezone Europe/London, or --timezone UTC"
        raise SpecError(Fault("the files do not tell in which zone a delivery day starts", fix))
    return zones.pop()


def _days(markets: Mapping[str, Source], timezone: str) -> tuple[str, Coverage]:
    """GB's auction days start at 23:00, but its files may hold only whole days from midnight."""
    if timezone == BRITISH_ZONE:
        try:
            return BRITISH_DAY_START, _coverage(markets, timezone, BRITISH_DAY_START)
        except ArbError:
            pass
    return "D 00:00", _coverage(markets, timezone, "D 00:00")


def _coverage(markets: Mapping[str, Source], timezone: str, day_start: str) -> Coverage:
    strategies = [f"{name}_only" for name in markets]
    tables = {
        "backtest": {"timezone": timezone, "day_start": day_start, "skip_gaps": True, "strategies": strategies},
        "batteries": {"main": {"power_mw": 1, "duration_h": 1}},
        "markets": {name: {"prices": source} for name, source in markets.items()},
    }
    spec = load_spec(Document("arb init", tables))
    data = load_data(spec)
    coverage = cover(spec, data)
    require_whole_products(spec, data, set(markets), data.timeline.day_offsets[coverage.days - data.timeline.first_day])
    return coverage
