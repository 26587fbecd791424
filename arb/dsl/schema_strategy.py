"""The tables that say what is decided: the mathematics, stages and strategies."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from arb.dsl import fields as f
from arb.dsl.fields import Table
from arb.dsl.schema_source import Source, path_as_table


class Described(Table):
    description: str = ""
    """A note for readers."""


class Param(Described):
    """A number. `name = 5` is short for `name = { value = 5 }`."""

    value: f.Number
    """The number."""
    unit: str | None = None
    """Such as MW, MWh, h or money/MWh. Without one it fits anything."""


class Series(Source, Described):
    """A time series. `name = "file.csv"` is short for `name = { path = "file.csv" }`."""

    path: f.Names = []
    """A path or glob, or a list of them."""
    unit: str | None = None
    """Such as MW or money/MWh; the file's own unit is converted to it. Without one it fits anything."""
    file_unit: str | None = None
    """The unit of a file that states none, if that is not `unit`."""
    upsample: Literal["hold", "linear"] = "hold"
    """For periods shorter than the file's: hold each value, or interpolate between interval starts."""
    max_gap: f.Span = "2h"
    """The longest gap that is filled linearly, with a warning."""
    published: f.Publication | None = None
    """When a value becomes known: a time, or "always". By default its issue time, or else the end of its interval."""
    assume: f.Number | None = None
    """The value to plan on until the real one is known."""
    otherwise: f.Number | None = None
    """The value at all times that no row covers, for a file that lists only events. With issue times, `assume`."""


class Variable(Described):
    """A decision."""

    dims: f.Names = ["time", "battery"]
    """Time, hour, day, week, month or year, or else one value a window. Also battery, market, service, segment."""
    min: f.Number | str | None = None
    """The lower bound: a number or an expression of data. By default none."""
    max: f.Number | str | None = None
    """The upper bound. By default none."""
    unit: str | None = None
    """Such as MW or MWh. Without one it fits anything."""
    integer: bool = False
    """Takes whole values only."""
    binary: bool = False
    """Takes 0 or 1 only."""
    shared: bool = False
    """In a stage with scenarios: one value for all of them."""
    peak: bool | None = None
    """It is metered: it ends as the least that the schedule needs. By default so if it only costs and loosens rules."""


class Formula(Described):
    """An expression. `name = "…"` is short for `name = { rule = "…" }`."""

    rule: str
    """The expression."""


class Term(Formula):
    """An expression that may hold in places only."""

    where: str | None = None
    """A condition on data. Elsewhere the entry does not count."""


Rank = Annotated[int, Field(ge=1, le=100)]
RuleRole = Literal["trading_cap", "end_target", "contract"]
Category = Literal["trading", "fee", "wear", "site", "fixed"]


class Declared(Described):
    """An entry that also says what it means. It keeps the meaning of an outer entry of the same name."""

    rule: str | None = None
    """The expression. Without one, the entry only changes what the outer entry of that name means."""
    where: str | None = None
    """A condition on data. Elsewhere the entry does not count."""


class Budget(Table):
    """The unit in which people count a rule's sum, as in `arb bid --spent`."""

    unit: f.Label
    """Its name, such as "cycle"."""
    size: str
    """What one such unit adds to the sum: an expression of data."""


class Constraint(Declared):
    """A comparison that every plan must keep."""

    carry: bool = False
    """Marks a budget that spans several windows: each gets what the earlier ones left."""
    hard: bool | None = None
    """It never gives way, even where no plan can keep every rule."""
    rank: Rank | None = None
    """Where no plan can keep every rule, those of lower rank give way first. By default 60."""
    role: RuleRole | None = None
    """A `trading_cap` binds the stages and not delivery. An `end_target` gives way first in the lookahead. A
    `contract` may give way in a plan, but never in the final schedule."""
    budget: Budget | None = None
    """The unit in which its sum is counted. By default the sum's own."""


class Cash(Declared):
    """A term of the profit."""

    carry: bool = False
    """Marks a sum that spans several windows, as in a tier: each counts on from what the earlier ones came to."""
    category: Category | None = None
    """What it is to an investor: the battery's `trading`, a `fee` on that, the cells' `wear`, the `site`'s own money,
    or a `fixed` amount that no dispatch changes."""


def _number_as_text(value: object) -> object:
    return repr(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _formula_as_table(value: object) -> object:
    value = _number_as_text(value)
    return {"rule": value} if isinstance(value, str) else value


def _number_as_table(value: object) -> object:
    return value if isinstance(value, dict) else {"value": value}


def _entry(expand: Any, written: Any) -> BeforeValidator:
    """Accepts an entry's short form, and `false`, which removes the entry."""
    return BeforeValidator(
        lambda v: None if v is False or v is None else expand(v), json_schema_input_type=written | Literal[False]
    )


TermEntry = Annotated[Term | None, _entry(_formula_as_table, str | float | Term)]
FormulaEntry = Annotated[Formula | None, _entry(_formula_as_table, str | float | Formula)]


class Mathematics(Table):
    params: dict[f.Identifier, Annotated[Param | None, _entry(_number_as_table, float | Param)]] = {}
    """Numbers."""
    series: dict[f.Identifier, Annotated[Series | None, _entry(path_as_table, str | list[str] | Series)]] = {}
    """Time series from files."""
    variables: dict[f.Identifier, Annotated[Variable | None, _entry(lambda value: value, Variable)]] = {}
    """Decisions."""
    let: dict[f.Identifier, FormulaEntry] = {}
    """Named expressions."""
    constraints: dict[f.Label, Annotated[Constraint | None, _entry(_formula_as_table, str | Constraint)]] = {}
    """Rules."""
    cash: dict[f.Label, Annotated[Cash | None, _entry(_formula_as_table, str | float | Cash)]] = {}
    """Terms of the profit, each summed over its dimensions and reported by name."""
    penalties: dict[f.Label, TermEntry] = {}
    """Costs that steer the plan and are no part of the profit."""
    outputs: dict[f.Identifier, FormulaEntry] = {}
    """Further columns of the results: of the schedule if by period, or else of the daily table."""


class Timing(Table):
    """Plan nearest to when another strategy traded on recent days."""

    of: str
    """That strategy. It is solved on the prices known at the time."""
    days: f.Days = 7
    """How many recent days."""


class Scenarios(Table):
    """Joint scenarios: each adds the errors that the stage's forecasts made on one past day."""

    count: Annotated[int, Field(ge=1, le=500)] = 20
    """How many."""
    days: f.Days | None = None
    """They are spread evenly over this many recent days. By default `count`."""


class Value(Table):
    """Bid what stored energy is worth, at each of the market's gates."""

    around: str | None = None
    """The market whose published price is the reference, unless the stage names a forecast in `prices`. By default
    the reference is the traded market's own median of the last 14 days."""
    days: f.Days = 180
    """How many recent days it learns from."""
    refit_days: f.Days = 7
    """It learns anew after this many days."""
    guard_days: Annotated[int, Field(ge=0, le=366)] = 42
    """It leans to the plain plan on the reference if that did better over this many recent days. 0 never does."""
    points: Annotated[int, Field(ge=1, le=50)] = 10
    """The most orders in one battery's curve, if the market's `max_points` allows as many."""
    levels: Annotated[int, Field(ge=2, le=500)] | None = None
    """The steps into which the level is cut. By default 20, or 200 where prices are taken as certain."""


_Price = Annotated[str | None, BeforeValidator(_number_as_text, json_schema_input_type=str | float | None)]


class Limits(Table):
    """The limit price of each side, as an expression of data. `price` is the price that the stage plans on."""

    buy: _Price = None
    """The most that a bid pays."""
    sell: _Price = None
    """The least that an offer takes. That of a reserve may use `opportunity_cost`."""
    learn_days: f.Days | None = None
    """For a reserve that pays as bid: ask the price that would have gained most over `sell` on so many past days."""


class Stage(Mathematics, Described):
    """One model over the whole time axis."""

    trade: f.Names = []
    """The markets and reserves to trade. A group, such as "all reserves", stands for each of its members."""
    clawback: f.Names = []
    """The markets and reserves whose earlier volumes may shrink."""
    by_gate: bool = False
    """It becomes a stage for each gate of what it trades, and all such stages run in the order of their gates."""
    prices: dict[str, str] = {}
    """By market, the forecast to plan on. By default the actual price."""
    limit: dict[str, str | Limits] = {}
    """By market, the forecast or the rules that price the orders. They then clear against the actual price."""
    timing: Timing | None = None
    """Plan by another strategy's recent timing, not by prices."""
    value: Value | None = None
    """Bid curves from a value function, not volumes from a plan."""
    at: f.Time | None = None
    """When it decides. By default at the window's earliest gate among the markets it trades or claws back."""
    every: f.PositiveSpan | None = None
    """Decide again this often, each time committing the products whose gates close before the next run."""
    once_called: f.Names = []
    """Markets on call. The stage runs only in a window in which one of them has accepted an order."""
    scenarios: Scenarios | None = None
    """Plan on scenarios of the forecasts."""
    recourse: f.Names = []
    """The markets and reserves that are planned, apart in each scenario, but left to a later stage to trade."""
    curve: dict[str, Annotated[int, Field(ge=1, le=50)]] = {}
    """By market, the number of price steps in each product's bid curve."""

    @property
    def repeats(self) -> bool:
        return bool(self.every or self.value)

    @property
    def limit_forecasts(self) -> dict[str, str]:
        return {market: name for market, name in self.limit.items() if isinstance(name, str)}

    @property
    def learn_days(self) -> dict[str, int]:
        """By reserve whose offers are priced on past results."""
        rules = {market: sides for market, sides in self.limit.items() if not isinstance(sides, str)}
        return {market: sides.learn_days for market, sides in rules.items() if sides.learn_days}

    @property
    def forecasts(self) -> list[str]:
        """All that it names."""
        return list(dict.fromkeys([*self.prices.values(), *self.limit_forecasts.values()]))


class Strategy(Mathematics, Described):
    """A list of stages."""

    extends: str | None = None
    """Start from another strategy: tables merge by name, and a new list of stages replaces the old."""
    benchmark: str | None = None
    """The strategy that its capture rate is measured against."""
    causal: bool | None = None
    """Makes hindsight an error."""
    stages: Annotated[list[Stage], Field(max_length=50)] | None = None
    """Its stages, in order."""
