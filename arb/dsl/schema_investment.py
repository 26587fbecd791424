"""The tables of an investment case: costs, ageing, contracts, tax, debt and scenarios."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from arb.dsl import fields as f
from arb.dsl.fields import Table

Year = Annotated[int, Field(ge=1, le=100)]
YearOrStart = Annotated[int, Field(ge=0, le=100)]
Curve = Annotated[list[Annotated[float, Field(ge=0, le=10)]], Field(max_length=100)]
Curves = Annotated[
    Annotated[Curve, Tag("<list>")] | Annotated[dict[f.Label, Curve], Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<list>"),
]
CellKind = Literal["augmentation", "replacement"]


def _false_as_none(value: object) -> object:
    """TOML has no null, so `false` is how a scenario, a sweep or --set takes a table away."""
    return None if value is False else value


OR_FALSE = BeforeValidator(_false_as_none)


def _as_list(value: object) -> object:
    if value is False:
        return []
    return value if isinstance(value, list) else [value]


def _require_order(first_year: int, last_year: int | None) -> None:
    if last_year is not None and last_year < first_year:
        raise ValueError(f"last_year is before first_year, which is {first_year}; swap or correct them")


def _never_rises(capacity: list[float]) -> None:
    if any(later > earlier for earlier, later in pairwise(capacity)):
        raise ValueError("rises from one year to the next; list what is left of the first cells, without augmentation")


class Warranty(Table):
    """One column of a warranty table."""

    cycles_per_year: f.Amount
    """The use that this column holds for, in full cycles of the rated capacity."""
    capacity: Annotated[list[f.Share], Field(min_length=1), f.checked_by(_never_rises)]
    """The share of the rated capacity that is left at the end of each year, from the first."""


class Ageing(Table):
    """How the cells lose capacity. Each year is solved with what is left at its start."""

    per_year: f.Share = 0
    """The share of the rated capacity that is lost in a year, whatever the use."""
    per_cycle: Annotated[float, Field(ge=0, le=0.01)] = 0
    """The share that is lost with each full cycle of the rated capacity."""
    warranty: list[Warranty] = []
    """A table in place of those two. A year's loss is interpolated between its columns, by that year's cycles."""
    cycles_per_year: Annotated[
        list[f.Amount], Field(max_length=100), BeforeValidator(_as_list, json_schema_input_type=float | list[float])
    ] = []
    """The warranty's cycle budget, in full cycles of the rated capacity: a number, or one for each year of the
    cells' age. The last one holds from then on. Its years start with the life's, and not on 1 January."""

    @property
    def goes_by_cycles(self) -> bool:
        return bool(self.per_cycle or self.warranty[1:])

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        if self.warranty and (self.per_year or self.per_cycle):
            raise ValueError("the loss of capacity is given twice; keep warranty, or per_year and per_cycle")
        if len({column.cycles_per_year for column in self.warranty}) < len(self.warranty):
            raise ValueError("two columns of the warranty have the same cycles_per_year; give each once")
        return self


class Cells(Table):
    """New cells. An augmentation adds them to the old ones, and a replacement takes the old ones out."""

    year: Year | None = None
    """They are bought at the end of this year, and work from the next. Give this or `below`."""
    below: Annotated[float, Field(gt=0, le=2)] | None = None
    """They are bought whenever a battery ends a year below this share of its rated capacity."""
    restore_to: Annotated[float, Field(ge=0.01, le=2)] = 1
    """The capacity afterwards, as a share of the rated capacity."""
    cost_per_mwh: f.Amount | None = None
    """Per MWh of new cells. By default the investment's own."""
    fixed_cost: f.Amount = 0
    """Paid whatever the amount."""

    @model_validator(mode="after")
    def _has_one_occasion(self) -> Self:
        if (self.year is None) == (self.below is None):
            raise ValueError("new cells need one occasion; give either `year` or `below`")
        if self.below is not None and self.below > self.restore_to:
            raise ValueError("`below` is above `restore_to`; both are shares of the rated capacity, so 0.8 is 80%")
        return self


CellList = Annotated[
    list[Cells], BeforeValidator(_as_list, json_schema_input_type=list[Cells] | Cells | Literal[False])
]


class Plant(Table):
    """The site's own plant, such as a solar farm. `npv_added` leaves it out."""

    cost: f.Amount = 0
    """Paid at the start, as a part of the outlay."""
    running_cost_per_year: f.Amount = 0
    """Paid at the end of each year."""


class Item(Table):
    """Any other cash flow, such as a tax credit, a grant, a lease or insurance. A cost is negative."""

    amount: f.Number | None = None
    """Received in each of its years. Give this or `share_of_outlay`."""
    share_of_outlay: Annotated[float, Field(ge=-1, le=1)] | None = None
    """The same, as a share of the outlay."""
    first_year: YearOrStart = 1
    """The first year in which it is received. Year 0 is the day of the outlay."""
    last_year: YearOrStart | None = None
    """The last. By default the end of the life."""
    taxed: bool = True
    """Whether it counts towards the taxed profit."""
    indexed: bool = True
    """Whether it rises with inflation."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.amount is None) == (self.share_of_outlay is None):
            raise ValueError("an item needs one size; give either `amount` or `share_of_outlay`")
        _require_order(self.first_year, self.last_year)
        return self


class Contract(Table):
    per_mw_year: f.Amount
    """Per MW of rated power and year."""
    first_year: Year = 1
    """The first year of the life in which it holds."""
    last_year: Year | None = None
    """The last. By default the end of the life."""
    indexed: bool = True
    """Whether `per_mw_year` rises with inflation."""

    @model_validator(mode="after")
    def _has_years(self) -> Self:
        _require_order(self.first_year, self.last_year)
        return self


class CapacityPayment(Contract):
    """A payment for being there, on top of all other revenue."""

    derating: f.Share = 1
    """The share of the rated power that is paid for."""


class Toll(Contract):
    """A fixed fee in exchange for the merchant revenue."""

    share: f.Share = 1
    """The share of the batteries that is tolled."""


class Floor(Contract):
    """A guaranteed least merchant revenue, for the share of the batteries that is not tolled."""

    revenue_share: f.Share = 0
    """The share of the revenue above the floor that its guarantor keeps."""


class Debt(Table):
    """A loan that is drawn at the start, and repaid in equal yearly payments of interest and principal."""

    share: Annotated[float, Field(gt=0, le=1)]
    """Of the outlay."""
    interest_rate: f.Share
    """Per year, as a share. It is a nominal rate."""
    years: Year
    """The loan's term."""
    cells_paid_by: Literal["project", "equity"] = "project"
    """Whether new cells are paid for out of the cash that is available for debt service, or by the owners."""


class Scenario(Table):
    """One possible future. With scenarios, the investment's figures are their weighted mean."""

    weight: Annotated[float, Field(gt=0, le=f.LARGEST)] = 1
    """Its probability, relative to the other weights."""
    set: dict[str, Any] = {}
    """The dotted keys in which it differs from the spec, such as a market's prices or a key of `[investment]`."""
    revenue_curve: Curves = []
    """In place of the investment's own."""


class Investment(Table):
    """What the batteries cost and how they are paid for. Amounts are in the money of the day of the outlay."""

    cost_per_mw: f.Amount = 0
    """Paid at the start, per MW of rated power."""
    cost_per_mwh: f.Amount = 0
    """Paid at the start, per MWh of capacity."""
    fixed_cost: f.Amount = 0
    """Paid at the start whatever the size: the grid connection, say."""
    running_cost_per_mw_year: f.Amount = 0
    """Paid at the end of each year, per MW of rated power."""
    running_cost_per_mwh_year: f.Amount = 0
    """Paid at the end of each year, per MWh of rated capacity."""
    life_years: Year
    """How many years the batteries trade. A backtest that covers them counts in order, and a shorter one repeats."""
    fade_per_year: f.Share = 0
    """The share of the batteries' earnings that is lost each year, from the second. A shortcut for `ageing` that
    solves nothing."""
    discount_rate: f.Share
    """Per year, as a share. It is a real rate: arb adds `inflation` to it."""
    revenue_curve: Curves = []
    """A factor on the merchant revenue for each year, from the first. The last one holds for all later years. Or a
    table of such lists by market, by reserve, for `"all reserves"` and for the `others`."""
    credit: Literal["whole", "added"] | None = None
    """Whether the whole profit counts, as by default, or only what the batteries add to `profit_without_battery`."""
    degradation_is_cash: bool | None = None
    """Whether degradation and depth costs are money spent. By default they are, unless `ageing` is set."""
    inflation: Annotated[float, Field(ge=-0.5, le=1)] = 0
    """Per year, as a share. Revenue, costs and the residual value rise with it."""
    tax_rate: f.Share = 0
    """On each year's profit after depreciation. Losses are carried forward."""
    depreciation_years: Year | None = None
    """Purchases are written off evenly over this many years. By default the life."""
    residual_value: f.Number = 0
    """Received at the end of the life. A cost of dismantling is negative."""
    resamples: Annotated[int, Field(ge=0, le=20_000)] = 0
    """How many lives to draw from each scenario's days, for P10, P50 and P90. 1000 is plenty."""
    ageing: Annotated[Ageing | None, OR_FALSE] = None
    augmentation: CellList = []
    """Cells that are added."""
    replacement: CellList = []
    """Cells that replace all others."""
    capacity_payment: Annotated[CapacityPayment | None, OR_FALSE] = None
    toll: Annotated[Toll | None, OR_FALSE] = None
    floor: Annotated[Floor | None, OR_FALSE] = None
    debt: Annotated[Debt | None, OR_FALSE] = None
    plant: Annotated[Plant | None, OR_FALSE] = None
    items: Annotated[dict[f.Label, Annotated[Item | None, OR_FALSE]], Field(max_length=200)] = {}
    """Other cash flows, by name."""
    scenarios: Annotated[dict[f.Label, Scenario], Field(max_length=1000)] = {}
    """Scenarios, by name."""

    @property
    def contracts(self) -> dict[str, Contract]:
        every = {"capacity_payment": self.capacity_payment, "toll": self.toll, "floor": self.floor}
        return {name: contract for name, contract in every.items() if contract}

    @property
    def other_items(self) -> dict[str, Item]:
        """Those that are not switched off."""
        return {name: item for name, item in self.items.items() if item}

    @property
    def new_cells(self) -> list[tuple[CellKind, Cells]]:
        """Each entry of the two lists, with its kind."""
        kinds: dict[CellKind, list[Cells]] = {"augmentation": self.augmentation, "replacement": self.replacement}
        return [(kind, cells) for kind, entries in kinds.items() for cells in entries]

    def last_year_of(self, entry: Contract | Item) -> int:
        return self.life_years if entry.last_year is None else min(entry.last_year, self.life_years)

    @property
    def pays_for_wear(self) -> bool:
        return self.ageing is None if self.degradation_is_cash is None else self.degradation_is_cash

    @property
    def needs_solves(self) -> bool:
        """Whether the backtest alone is not enough."""
        return bool(self.ageing or self.scenarios)

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if conflict := next(self._conflicts(), None):
            raise ValueError(conflict)
        return self

    def _conflicts(self) -> Iterator[str]:
        years = [cells.year for _, cells in self.new_cells if cells.year]
        if self.ageing and self.fade_per_year:
            yield "the loss of capacity is given twice; keep [investment.ageing] or fade_per_year"
        if self.new_cells and not self.ageing:
            yield "new cells restore what ageing took, but nothing ages; add [investment.ageing]"
        if len(set(years)) < len(years):
            yield "new cells are bought twice in one year; give each year one augmentation or replacement"
        if self.debt and self.debt.years > self.life_years:
            yield f"the debt runs for {self.debt.years} years, which is beyond the life; shorten debt.years"
        if any(cells.below for cells in self.replacement):
            return  # only the solved years tell how long the cells serve
        renewed = sorted(each.year for each in self.replacement if each.year and each.year < self.life_years)
        oldest = max(end - start for start, end in pairwise([0, *renewed, self.life_years]))
        for column in self.ageing.warranty if self.ageing else ():
            if len(column.capacity) < oldest - 1:
                yield (
                    f"the warranty ends after {len(column.capacity)} years, but cells serve for {oldest}; "
                    "extend its capacity list, or add a replacement"
                )
