"""Reads a battery's meter: its level, its power, or both."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_BATTERY, Field
from arb.bidding.decision import as_known, frame_of
from arb.bidding.safety import LEVEL_NOISE
from arb.desk.records import Measurement
from arb.desk.session import Session
from arb.dsl.schema import Settings
from arb.dsl.times import HOUR
from arb.errors import Caveat, Fault, SpecError
from arb.reader.readings import Request
from arb.reader.rows import Rows, read_rows
from arb.view.knowledge import Knowledge

if TYPE_CHECKING:
    from arb.reader.rows import Given

_COLUMNS = {
    "time": ("start", "from", "timestamp", "datetime", "date time", "start time", "interval start"),
    "end": ("to", "end time", "interval end"),
    "soc": ("so c", "level", "state of charge", "soe", "stored", "state of energy"),
    "import": ("charge", "charged", "charging", "net", "net import", "imported"),
    "export": ("discharge", "discharged", "discharging", "net export", "exported", "output"),
    "power": ("active power", "energy"),
    "battery": ("asset",),
    "date": (),
}
_FLOWS = ("import", "export", "power")
_OVERLOAD = 1.5  # times the rated power: more than any inverter gives


@dataclass(frozen=True)
class MeterFile:
    rows: Rows
    batteries: list[str]
    start: Ints  # of each row's interval, where it has a power
    end: Ints
    power: Floats  # MW taken, or NaN
    level_at: Ints

    def measurements(self, session: Session) -> Iterator[Measurement]:
        levels, has_power = self._levels(session), ~np.isnan(self.power)
        is_ahead = (has_power & (self.start >= session.now)) | (~np.isnan(levels) & (self.level_at > session.now))
        clock = self.rows.columns.get("time") or self.rows.columns["end"]
        clock.refuse(is_ahead, f"lies after now, {session.calendar.text(session.now)}", "check the time zone")
        found: dict[tuple[str, str, int], Measurement] = {}
        for row, battery in enumerate(self.batteries):
            power = Measurement(battery, "power", int(self.start[row]), int(self.end[row]), float(self.power[row]))
            level = Measurement(battery, "level", int(self.level_at[row]), int(self.level_at[row]), float(levels[row]))
            for each in (each for each in (power, level) if not np.isnan(each.value)):
                if found.setdefault((battery, each.kind, each.start), each) != each:
                    raise clock.error(row, f"comes twice, with another {each.kind}", "keep the right row")
        yield from found.values()

    def warnings(self) -> Iterator[Caveat]:
        rows = self.rows
        is_idle = "power" in rows.columns and ("import" in rows.columns or "export" in rows.columns)
        yield from replace(rows, unknown=(*rows.unknown, *([rows.headings["power"]] if is_idle else []))).warnings()
        for name in (name for name in ("soc", *_FLOWS) if name in rows.columns):
            if len(empty := rows.columns[name].lines[np.isnan(rows.numbers(name)[0])]):
                place = rows.columns[name].grid.place(empty[0])
                message = f"{place}: '{rows.headings[name]}' has no reading in {len(empty)} of {len(rows)} rows"
                yield Caveat("missing_reading", message)

    def _levels(self, session: Session) -> Floats:
        if "soc" not in self.rows.columns:
            return np.full(len(self.rows), np.nan)
        column, (values, measure) = self.rows.columns["soc"], self.rows.measured("soc")
        if measure and measure.kind not in ("share", "energy"):
            raise column.grid.error(f"'{self.rows.headings['soc']}' is not a level", "give a share, %, kWh or MWh")
        shares = values / round(1 / measure.size, 6) if measure else values
        if measure and measure.kind == "energy":
            shares = shares / self._capacity(session)
        fix = "give a share from 0 to 1, or state the unit in the heading, like soc (%) or soc_mwh"
        column.refuse((shares < -LEVEL_NOISE) | (shares > 1 + LEVEL_NOISE), "is beyond empty or full", fix)
        return shares.clip(0, 1)

    def _capacity(self, session: Session) -> Floats:
        """For each row."""
        first, last = session.calendar.day_of([self.level_at.min(), self.level_at.max()]).tolist()
        knowledge, scope = Knowledge(session.sources, session.strategy, hindsight=False), session.strategy.scope
        frame = as_known(knowledge, frame_of(session.sources, last, first), session.now)
        capacity = Field(frame.spread(Evaluator(scope, frame)(scope.built_in("capacity")), BY_BATTERY))
        elements = frame.axis.delivered[frame.axis.time[frame.axis.delivered].searchsorted(self.level_at, "right") - 1]
        columns = [frame.labels["battery"].index(name) for name in self.batteries]
        return np.asarray(capacity.by("time", "battery")[elements, columns])


def read_meters(
    given: Sequence["Given"], settings: Settings, request: Request, positive: str | None
) -> list[MeterFile]:
    """`positive` says which way a column flows that is only headed as a power."""
    if positive not in (None, "import", "export"):
        raise SpecError(Fault(f"unknown value '{positive}'", "choose from import or export", "--positive"))

    def lacks(found: Collection[str]) -> str:
        needs = {"time": ("time", "end"), "soc, import or export": ("soc", *_FLOWS)}
        needs |= {"battery": ("battery",)} if len(settings.batteries) > 1 else {}
        return ", ".join(name for name, any_of in needs.items() if not any(each in found for each in any_of))

    return [_meter(rows, settings, positive) for rows in read_rows(given, "meter", _COLUMNS, lacks, request)]


def _meter(rows: Rows, settings: Settings, positive: str | None) -> MeterFile:
    names, zone = [*settings.batteries], settings.backtest.timezone
    batteries = rows.among("battery", names) if "battery" in rows.columns else names * len(rows)
    edges = rows.times([name for name in ("time", "end") if name in rows.columns], zone, batteries)
    start, end = edges[0], edges[-1]
    if not len(rows) or not any(name in rows.columns for name in _FLOWS):
        return MeterFile(rows, batteries, end, end, np.full(len(rows), np.nan), end)
    if len(edges) > 1:
        rows.columns["end"].refuse(end <= start, "is not after the start", "give the end of the interval")
    elif "end" in rows.columns or rows.request.labels == "end":
        start = end - _step(rows, end)
    else:
        end = start + _step(rows, start)
    power = _taken(rows, end - start, positive)
    rated = np.array([settings.batteries[name].power_mw for name in batteries])
    for row in np.flatnonzero(np.abs(power) > _OVERLOAD * rated)[:1]:
        column = rows.columns.get("time") or rows.columns["end"]
        complaint = f"has {abs(power[row]):,g} MW, but '{batteries[row]}' has {rated[row]:g} MW"
        raise column.error(row, complaint, "check the unit in the heading, like export_kw")
    return MeterFile(rows, batteries, start, end, power, edges[-1])


def _step(rows: Rows, times: Ints) -> int:
    """The shortest time between two rows. Any longer one is a gap."""
    steps = np.diff(np.unique(times))
    if not len(steps) or steps.min() > HOUR or (steps % steps.min()).any():
        fix = "give each row its interval, in the columns start and end"
        raise next(iter(rows.columns.values())).grid.error("its times do not show how long each power lasts", fix)
    return int(steps.min())


def _taken(rows: Rows, seconds: Ints, positive: str | None) -> Floats:
    flows = {name: rows.megawatts(name, seconds, None) for name in _FLOWS if name in rows.columns}
    if [*flows] == ["power"]:
        if positive is None:
            message = f"'{rows.headings['power']}' does not say which way is positive"
            raise rows.columns["power"].grid.error(message, "give --positive export or import, or head it export_mw")
        flows[positive] = flows["power"]
    if {"import", "export"} <= flows.keys():
        for name in ("import", "export"):
            rows.columns[name].refuse(flows[name] < 0, "is negative", "in a pair of columns, give each way above zero")
    return np.asarray(flows.get("import", 0.0) - flows.get("export", 0.0))
