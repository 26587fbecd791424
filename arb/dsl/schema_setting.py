"""The tables that say what there is: the backtest, batteries, markets, reserves and the site."""

import re
from os import PathLike, fspath
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Discriminator, Field, Tag

from arb.dsl import fields as f
from arb.dsl.fields import Table


class Source(Table):
    """Where a time series is, and how to read it where the file leaves that open."""

    path: Annotated[f.Names, Field(min_length=1)]
    """A path or glob, or a list of them."""
    column: str | None = None
    """The column of values."""
    timezone: f.Zone | None = None
    """The zone of times that state none."""
    where: dict[str, str | int] = {}
    """Keeps the rows in which each of these columns has its value."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    labels: Literal["start", "end"] | None = None
    """Whether a time is its interval's start or end."""
    encoding: str | None = None
    """The text encoding."""
    sheet: str | None = None
    """The sheet of a workbook."""
    issued: str | None = None
    """The column that says when each row was issued."""


def path_as_table(value: object) -> object:
    value = fspath(value) if isinstance(value, PathLike) else value
    return {"path": value} if isinstance(value, str | list) else value


Files = Annotated[Source, BeforeValidator(path_as_table, json_schema_input_type=str | list[str] | Source)]


def _kind_of_profile(value: object) -> str:
    if isinstance(value, str) and value.isidentifier():
        return "<name>"
    is_quantity = (
        isinstance(value, str)
        and re.fullmatch(r"[-+]?[\d.,]+ ?[A-Za-z%/£$€]*", value)
        and not re.search(r"\.[a-z]", value)
    )
    return "<number>" if isinstance(value, int | float) or is_quantity else "<files>"


_Kind = TypeVar("_Kind")
# A number of this kind, the name of a series or definition, or a file.
Profile = Annotated[
    Annotated[_Kind, Tag("<number>")] | Annotated[str, Tag("<name>")] | Annotated[Files, Tag("<files>")],
    Discriminator(_kind_of_profile),
]


class Backtest(Table):
    """The days to run, and how they are cut."""

    timezone: f.Zone
    """Defines delivery days, `hour` and gates."""
    start: f.Date | None = None
    """The first delivery day. By default the first whole day that the prices cover."""
    end: f.Date | None = None
    """The last delivery day. By default the last whole day that the prices cover."""
    strategies: f.Names | None = None
    """The strategies to run. By default those that the spec defines."""
    step: f.PositiveSpan | None = None
    """The length of a period. By default the longest that fits every product."""
    currency: str | None = None
    """The label of money. Nothing is converted."""
    day_start: f.DayStart = "D 00:00"
    """When a delivery day starts, on the local clock."""
    horizon: f.Horizon = "1d"
    """The window that is planned at once: whole days, or "all"."""
    lookahead: f.Span | None = None
    """How far past its window each plan reaches. With it, even "0h", the state is carried from window to window."""
    skip_gaps: bool = False
    """Skip and list the days that have a gap above `max_gap`, which are otherwise an error."""


class Battery(Table):
    """A battery. Power, volumes and degradation are measured at the meter."""

    power_mw: f.Size
    """The rated power."""
    duration_h: f.Size | None = None
    """Capacity over power. Give this or `capacity_mwh`."""
    capacity_mwh: f.Size | None = None
    """The size of the store."""
    charge_mw: Profile[f.Amount] | None = None
    """The charging power, if below `power_mw`."""
    discharge_mw: Profile[f.Amount] | None = None
    """The discharging power, if below `power_mw`."""
    availability: Profile[f.Amount] = 1.0
    """The share of power that can be used: a number, the name of a series, or a file."""
    cycles_per_day: Profile[f.Amount] | None = None
    """The daily limit. A cycle is `capacity` MWh entering the store."""
    cycles_per_year: f.Amount | None = None
    """A budget per calendar year. It accrues evenly, and what is unused is carried on within the year."""
    degradation_cost: Profile[f.Amount] = 0
    """Per MWh, each way."""
    degradation_on: Literal["physical", "contracted"] = "physical"
    """Whether that cost falls on the energy that moves or on every MWh traded."""
    depth_cost: Annotated[list[f.Amount], Field(max_length=50)] = []
    """The cost per MWh leaving each equal segment of the store, from the shallowest to the deepest."""
    round_trip_efficiency: Profile[f.Efficiency] | None = None
    """Its root applies each way. By default 1."""
    charge_efficiency: Profile[f.Efficiency] | None = None
    """The share of charged energy that enters the store."""
    discharge_efficiency: Profile[f.Efficiency] | None = None
    """The share of released energy that reaches the meter."""
    self_discharge_per_day: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of the stored energy that is lost in 24 hours."""
    soc_min: Profile[f.Share] = 0
    """The lowest level, as a share of capacity."""
    soc_max: Profile[f.Share] = 1
    """The highest level."""
    soc_start: f.Share | None = None
    """The level at the start of a window. By default `soc_min`."""
    soc_end: f.Share | Literal["free"] | None = None
    """The level at the end of a plan. By default `soc_start`."""
    end_value: f.Number = 0
    """What a MWh left at the end of a plan is worth. It steers the plan and is no part of the profit."""


class Priced(Table):
    prices: Files | None = None
    """A path, glob or list, or a table that says how to read them."""
    synthetic: bool = False
    """Marks the prices as invented, in every output."""
    upsample: Literal["hold", "linear"] = "hold"
    """For a product finer than the file: hold each price, or interpolate between interval starts."""
    max_gap: f.Span = "2h"
    """The longest gap that is filled linearly, with a warning."""
    product: f.PositiveSpan | None = None
    """The span over which a volume is constant. By default the file's own step."""
    published: f.Publication | None = None
    """When a price becomes known. By default at the end of its delivery."""
    timezone: f.Zone | None = None
    """The zone of `gate` and `published`. By default the backtest's."""
    day_start: f.DayStart | None = None
    """The start of the day that `gate` and `published` refer to. By default the backtest's."""


class Traded(Priced):
    gate: f.Time = "T"
    """The last time at which an order is accepted."""
    lot_mw: f.Size | None = None
    """Orders are whole multiples of this. A plan may then end up to one lot's energy above `soc_end`."""


class Market(Traded):
    """A market for energy."""

    fee: Profile[f.Number] = 0
    """Per MWh bought or sold."""


class Reserve(Traded):
    """Capacity that is sold in blocks, at prices per MW per hour."""

    direction: Literal["up", "down"]
    """Up is ready to discharge; down is ready to charge."""
    energy_h: Profile[f.Amount] = 0
    """Hours of full delivery for which energy, or room for it, is kept."""
    max_mw: Profile[f.Amount] | None = None
    """The most that all batteries together may sell. By default each may sell its power."""
    utilisation: Profile[f.Share] = 0
    """The share of the sold capacity that is expected to be called. It moves energy, unpaid."""


class Imbalance(Priced):
    """The price of contracted energy that is left open or cannot be delivered."""


class Site(Table):
    """The grid connection that all batteries share."""

    grid_limit_mw: Profile[f.Amount] | None = None
    """The limit both ways."""
    import_limit_mw: Profile[f.Amount] | None = None
    """The limit on import."""
    export_limit_mw: Profile[f.Amount] | None = None
    """The limit on export."""
    generation: Profile[f.Amount] | None = None
    """Co-located output in MW, which may be curtailed: a number, the name of a series, or a file."""
    load: Profile[f.Amount] | None = None
    """Co-located demand in MW, which is part of `grid`: a number, the name of a series, or a file."""
    market: str | None = None
    """The market in which the generation is sold and the load is bought. By default the first that the spec lists."""


class Solver(Table):
    """How models are solved."""

    relax: bool = True
    """Solve relaxed first, and branch only where that is not proven exact. False solves the literal MILP."""
    gap: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share by which a plan may miss its optimum. By default none, or with `lot_mw` what a short search reaches."""
    time_limit: f.PositiveSpan | None = None
    """For each independent block of a model. Reaching it is an error that states the gap."""
