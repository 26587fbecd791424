"""The tables that say what there is: the backtest, batteries and the site."""

from typing import Annotated, Literal

from pydantic import Field

from arb.dsl import fields as f
from arb.dsl.fields import Table
from arb.dsl.schema_source import Profile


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
    """The length of a period. By default the longest that fits every product, and every series that is read."""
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
