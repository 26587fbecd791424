"""Reads everything that a spec names, and aligns it to one timeline."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from arb import reader
from arb.arrays.axis import Ints
from arb.dsl.document import Place
from arb.dsl.inputs import IMBALANCE, internal
from arb.dsl.measures import Measure
from arb.dsl.schema_forecast import File
from arb.dsl.schema_market import Priced, Traded
from arb.dsl.schema_source import Source
from arb.dsl.scope import Series
from arb.dsl.series_uses import Use, series_uses
from arb.dsl.spec import Spec
from arb.dsl.times import DAY, HOUR, day_number, moment, seconds, span_text
from arb.errors import ArbError, DataError, Fault, SpecError
from arb.feeds.books.book import Book
from arb.feeds.books.loading import index_readings, read_books, require_whole_periods
from arb.feeds.calendar import Calendar
from arb.feeds.feed import Feed, Rules, align, align_versions
from arb.feeds.intervals import Intervals, tile
from arb.feeds.series_units import fitted_to_step, read_series
from arb.feeds.step import changes_within_periods, choose_step
from arb.feeds.timeline import Timeline
from arb.reader.readings import Readings, Request

MAX_PERIODS = 20_000_000
_LONGEST_EVENTS = 14 * DAY  # in all; a file with more is likelier a forecast than a list of outages


@dataclass(frozen=True)
class Origin:
    """What a feed was read from."""

    label: str
    files: tuple[tuple[str, str], ...]
    column: str
    timezone: str
    currency: str | None
    notes: tuple[str, ...]
    has_issue_times: bool
    unit: str  # of the values, and how it is known
    warnings: tuple[str, ...]
    paid_per: str | None  # what a reserve's file says of `price_per`
    written: Measure | None  # the unit that a series' file states
    uses: tuple[Use, ...]  # of a series
    are_events: bool
    row_length: int  # the shortest
    averaged_at: Ints  # the instants within periods at which a series changes
    otherwise: float | None  # what times without a row were given
    looks_complete: bool  # its rows cover so much that those it lacks may be lost


@dataclass(frozen=True)
class FeedSet:
    """Feeds are keyed by a market's name, a series' key, or `forecast_key`."""

    timeline: Timeline
    feeds: Mapping[str, Feed]
    gates: Mapping[str, Ints]  # by market and reserve, for each period
    origins: Mapping[str, Origin]
    books: Mapping[str, Book] = field(default_factory=dict)  # by market

    def deadlines(self, market: str, position: Ints) -> Ints:
        """The last instant at which each period can be traded: its gate, or its product's start if that is earlier."""
        return np.minimum(self.gates[market][position], self.feeds[market].product[position])


@dataclass(frozen=True)
class _Wanted:
    name: str  # under which a caller may supply it
    label: str
    source: Source | None
    place: Place
    rules: Rules
    series: Series | None = None
    uses: tuple[Use, ...] = ()


def forecast_key(name: str) -> str:
    return internal(f"forecasts.{name}")


def load_data(
    spec: Spec,
    supplied: Mapping[str, object] | None = None,
    reach: Sequence[int] = (),
    read_files: Callable[[Request], Readings] | None = None,
) -> FeedSet:
    """`supplied` holds pandas objects that stand in for files. The timeline also has the days of `reach`."""
    backtest = spec.settings.backtest
    calendar = Calendar.of(backtest)
    wanted = dict(_wanted(spec, calendar))
    books = read_books(spec, calendar)
    unpriced = [name for name in books if wanted[name].source is None and name not in {*(supplied or {}), *spec.flat}]
    indices = {name: index_readings(spec, name, books[name], wanted[name].rules.calendar) for name in unpriced}
    in_files = {key: entry for key, entry in wanted.items() if key not in spec.flat}
    readings = _read_all(spec, in_files, supplied or {}, read_files or reader.read, indices)
    days = [*_days_with_data(spec, wanted, readings, calendar), *reach]
    day_edges = calendar.start_of(np.arange(min(days), max(days) + 2))
    since, until = int(day_edges[0]) - 2 * DAY, int(day_edges[-1]) + 2 * DAY

    def tiled(key: str) -> Intervals:
        if not readings[key].are_events:
            _require_size((until - since) / readings[key].length.min(), wanted[key].place)
        return tile(readings[key], wanted[key].rules.calendar, since, until)

    readings |= {name: _flat(price, day_edges, HOUR) for name, price in spec.flat.items()}
    intervals = {name: tiled(name) for name in spec.priced}

    def product_edges(name: str, table: Priced, place: Place) -> Ints:
        """A preset's product joins shorter rows on the market's own clock, and never splits longer ones."""
        if name in books:
            return _product_edges(span_text(books[name].lengths[0]), calendar, day_edges, place)
        if table.product is None:
            return intervals[name].edges
        is_preset = name in spec.presets and "product" in spec.presets[name].filled
        excess = readings[name].length - seconds(table.product)
        if (excess >= 0 if is_preset else excess == 0).all():
            return intervals[name].edges
        return _product_edges(table.product, wanted[name].rules.calendar if is_preset else calendar, day_edges, place)

    products = {name: product_edges(name, *entry) for name, entry in spec.priced.items()}
    traded, read = [products[name] for name in spec.settings.traded], [readings[k] for k in wanted if wanted[k].uses]
    timeline = Timeline(calendar, choose_step(spec, traded, read, day_edges), int(min(days)), day_edges)
    _require_size(len(timeline), spec.document.at("backtest", "step"))
    require_whole_periods(spec, books, timeline.step)
    periods = np.append(timeline.time, day_edges[-1])
    for name, price in spec.flat.items():  # it has a product for each period
        readings[name] = _flat(price, day_edges, timeline.step)
        intervals[name] = tiled(name)
        products[name] = product_edges(name, *spec.priced[name])
    otherwise = {}
    for key, series in spec.series.items():
        readings[key] = fitted_to_step(series, wanted[key].uses, readings[key], timeline.step)
        otherwise[key] = _otherwise(series, readings[key], timeline, backtest.skip_gaps)
    feeds = {}
    for key, entry in wanted.items():
        if key in spec.priced:
            edges = _on_timeline(products[key], timeline, *spec.priced[key], key == IMBALANCE)
            feeds[key] = align(readings[key], intervals[key], edges, timeline, entry.rules)
        elif readings[key].issued is None:
            feeds[key] = align(readings[key], tiled(key), periods, timeline, _rules_for(entry, readings[key]))
        else:
            feeds[key] = align_versions(readings[key], timeline, otherwise.get(key))
    gates = {n: _gates(t, wanted[n].rules.calendar, feeds[n].product) for n, t in spec.settings.traded.items()}
    origins = {key: _origin(wanted[key], readings[key], timeline, otherwise.get(key)) for key in wanted}
    return FeedSet(timeline, feeds, gates, origins, books)


def _days_with_data(
    spec: Spec, wanted: Mapping[str, _Wanted], readings: Mapping[str, Readings], calendar: Calendar
) -> list[int]:
    """The first and the last of each price's file, or with none of each series', and those that the spec states."""
    backtest = spec.settings.backtest
    leading = [readings[name] for name in spec.priced if name not in spec.flat]
    leading = leading or [own for key, own in readings.items() if wanted[key].uses and not own.are_events]
    if not leading and not (backtest.start and backtest.end):
        raise SpecError(spec.document.at("backtest").fault("no file says which days to run", "add start and end"))
    days = [day for own in leading for day in calendar.day_of([own.start[0], own.start[-1] + own.length[-1] - 1])]
    return [*days, *(day_number(date) for date in (backtest.start, backtest.end) if date)]


def _flat(price: float, day_edges: Ints, step: int) -> Readings:
    step = int(np.gcd.reduce([step, *np.diff(day_edges)]))
    start = np.arange(day_edges[0], day_edges[-1], step)
    return Readings(start, np.full(len(start), step), np.full(len(start), price))


def _gates(table: Traded, calendar: Calendar, starts: Ints) -> Ints:
    """For products with these starts."""
    if table.gate_span:
        starts = starts - (calendar.local(starts) - calendar.day_start) % seconds(table.gate_span)
    return calendar.when(table.gate, starts)


def _rules_for(entry: _Wanted, readings: Readings) -> Rules:
    """The time between two events is no gap in a run of values, so nothing is drawn across it unasked."""
    is_asked = entry.source is not None and "max_gap" in entry.source.model_fields_set
    return replace(entry.rules, max_gap=0) if readings.are_events and not is_asked else entry.rules


def _looks_complete(readings: Readings, timeline: Timeline) -> bool:
    first, last = timeline.day_edges[[0, -1]]
    start, rows = np.unique(readings.start, return_index=True)
    covered = (np.clip(start + readings.length[rows], first, last) - np.clip(start, first, last)).sum()
    return bool(covered > min(_LONGEST_EVENTS, (last - first) / 2))


def _otherwise(series: Series, readings: Readings, timeline: Timeline, skips_gaps: bool) -> float | None:
    """Where no notice was ever issued, what the plans assumed was true. A forecast's lost days can still be skipped."""
    if series.table.otherwise is not None or readings.issued is None:
        return series.table.otherwise
    return None if skips_gaps and _looks_complete(readings, timeline) else series.table.assume


def _origin(entry: _Wanted, readings: Readings, timeline: Timeline, otherwise: float | None) -> Origin:
    return Origin(
        label=entry.label,
        files=readings.files,
        column=readings.column,
        timezone=readings.timezone,
        currency=readings.currency,
        notes=readings.notes,
        has_issue_times=readings.issued is not None,
        unit=readings.unit,
        warnings=readings.warnings,
        paid_per=readings.paid_per,
        written=readings.written,
        uses=entry.uses,
        are_events=readings.are_events,
        row_length=int(readings.length.min()),
        averaged_at=changes_within_periods(readings, timeline) if entry.uses else np.arange(0),
        otherwise=otherwise,
        looks_complete=otherwise is not None and _looks_complete(readings, timeline),
    )


def _wanted(spec: Spec, calendar: Calendar) -> Iterator[tuple[str, _Wanted]]:
    for name, (table, place) in spec.priced.items():
        day_start = moment(table.day_start).offset if table.day_start else calendar.day_start
        own = Calendar(table.timezone or calendar.zone, day_start)
        rules = Rules(
            own, table.published, seconds(table.max_gap), table.upsample == "linear", gate=getattr(table, "gate", None)
        )
        if name in spec.flat and table.published is None:
            rules = replace(rules, published="always", gate=None)
        label = "the imbalance price" if table is spec.settings.imbalance else f"the price of '{name}'"
        yield name, _Wanted(spec.supplied_as(name), label, table.source, place.at("prices"), rules)
    uses = series_uses(spec.scopes) if spec.series else {}
    for key, series in spec.series.items():
        name, entry = str(series.place.key[-1]), series.table
        rules = Rules(calendar, entry.published, seconds(entry.max_gap), entry.upsample == "linear", has_products=False)
        rules = replace(rules, otherwise=entry.otherwise)
        yield key, _Wanted(name, f"the series '{name}'", entry, series.place, rules, series, uses.get(key, ()))
    for name, forecast in spec.forecasts.items():
        if isinstance(forecast.table, File):
            rules = Rules(calendar, forecast.table.published or "always", 0, False, has_products=False)
            yield (
                forecast_key(name),
                _Wanted(name, f"the forecast '{name}'", forecast.table, forecast.place, rules),
            )


def _request(spec: Spec, key: str, entry: _Wanted) -> Request:
    source = entry.source or Source()
    options = {name: getattr(source, name) for name in Source.model_fields if name not in ("path", "where", "table")}
    where = tuple((column, str(value)) for column, value in source.where.items())
    table = None if source.table is None else str(source.table)
    request = Request(tuple(source.path), spec.document.folder, where=where, table=table, **options)
    if entry.series is None:
        return replace(request, is_capacity=key in spec.settings.reserves)
    unit = entry.series.table.file_unit  # its `unit` is the one that the values are converted to
    return replace(request, is_price=False, unit=unit, calendar_zone=spec.settings.backtest.timezone)


def _read_one(
    entry: _Wanted, request: Request, supplied: Mapping[str, object], read_files: Callable[[Request], Readings]
) -> Readings:
    def read(wanted: Measure | None) -> Readings:
        own = replace(request, wanted=wanted)
        return reader.from_pandas(supplied[entry.name], own, entry.name) if entry.name in supplied else read_files(own)

    return read_series(entry.series, entry.uses, read) if entry.series else read(None)


def _read_all(
    spec: Spec,
    wanted: Mapping[str, _Wanted],
    supplied: Mapping[str, object],
    read_files: Callable[[Request], Readings],
    indices: Mapping[str, Readings],
) -> dict[str, Readings]:
    """`indices` are the prices that were worked out from books."""
    readings, faults = {}, list[Fault]()
    for key, entry in wanted.items():
        try:
            read = indices.get(key) or _read_one(entry, _request(spec, key, entry), supplied, read_files)
        except ArbError as error:
            faults += [f if f.file else replace(f, file=entry.place.file, line=entry.place.line) for f in error.faults]
            continue
        if key in spec.priced and read.issued is not None:
            faults.append(entry.place.fault("actual prices have no issue times", "name this file in [forecasts]"))
        readings[key] = read
    if faults:
        raise DataError(*faults)
    currencies = {name: currency for name in readings if name in spec.priced and (currency := readings[name].currency)}
    if len(set(currencies.values())) > 1:
        stated = ", ".join(f"'{name}' in {currency}" for name, currency in currencies.items())
        raise DataError(spec.document.at("markets").fault(f"the files mix currencies: {stated}", "convert them to one"))
    return readings


def _require_size(periods: float, place: Place) -> None:
    if periods > MAX_PERIODS:
        fix = "use a longer step, or check start, end and the files for a date that is far off"
        raise SpecError(place.fault(f"this makes {periods:,.0f} periods; the limit is {MAX_PERIODS:,}", fix))


def _product_edges(product: str, calendar: Calendar, day_edges: Ints, place: Place) -> Ints:
    """Products up to an hour run on through a clock change; longer ones keep their times on the clock."""
    length = seconds(product)
    if (HOUR if length <= HOUR else DAY) % length:
        fix = "up to an hour, a product must divide an hour; above that, a day"
        raise SpecError(place.at("product").fault(f"products of {product} do not fit the clock", fix))
    _require_size((day_edges[-1] - day_edges[0]) / length, place.at("product"))
    first, last = calendar.day_of(day_edges[[0, -1]])
    if length <= HOUR:
        since, until = calendar.start_of([first, last + 1])
        return np.arange(since, until + length, length)
    return np.unique(calendar.instant(np.arange(first * DAY, (last + 1) * DAY + 1, length) + calendar.day_start))


def _on_timeline(edges: Ints, timeline: Timeline, table: Priced, place: Place, settles_only: bool) -> Ints:
    """A file that is finer than the step is averaged. Otherwise products must start where periods do."""
    aligned = (edges - timeline.day_edges[0]) % timeline.step == 0
    if aligned.all():
        return edges
    if (table.product is None and np.diff(edges[aligned]).min(initial=2**62) == timeline.step) or settles_only:
        return np.append(timeline.time, timeline.day_edges[-1]) if settles_only else edges[aligned]
    message = f"its products do not start where the periods of {span_text(timeline.step)} do"
    raise SpecError(place.at("product").fault(message, "leave out [backtest] step, or lengthen `product`"))
