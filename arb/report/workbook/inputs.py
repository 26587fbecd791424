"""The sheet of inputs: the keys of [investment] that need no solve, with a column for each scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from xlsxwriter.utility import xl_rowcol_to_cell

from arb.appraisal.cashflow import CELLS
from arb.dsl.schema_investment import Cells, Contract, Debt, Investment, Item, Plant
from arb.report.stored_lives import StoredLife
from arb.report.workbook.book import Book, Content, Formula, Sheet

_HEAD, _VALUES = 4, 2  # the row of the headings, and the column of the spec's values
_CONTRACT_SHARES = {
    "capacity_payment": ("derating", "Share of the power that is paid for"),
    "toll": ("share", "Share of the batteries"),
    "floor": ("revenue_share", "Guarantor's share above the floor"),
}


@dataclass(frozen=True)
class _Kind:
    style: str
    least: float
    most: float


_COST, _AMOUNT = _Kind("amount", 0, 1e12), _Kind("amount", -1e12, 1e12)
_SHARE, _SIGNED_SHARE, _FACTOR = _Kind("share", 0, 1), _Kind("share", -1, 1), _Kind("share", 0, 10)
_YEAR, _YEARS, _SWITCH = _Kind("whole", 0, 100), _Kind("whole", 1, 100), _Kind("whole", 0, 1)


@dataclass(frozen=True)
class _Input:
    name: str  # as the formulas know it
    key: tuple[str, ...]  # under [investment]
    title: str
    value: float
    kind: _Kind
    follows: str | None = None  # the input whose value it has by default


@dataclass(frozen=True)
class Parts:
    """The optional parts that the spec or any of its scenarios has."""

    has_plant: bool
    contracts: list[str]
    items: list[str]
    cells: list[tuple[str, int]]  # the kind, and the entry's number in that kind's list

    @classmethod
    def of(cls, all_terms: Sequence[Investment]) -> "Parts":
        longest = {kind: max(len(getattr(terms, kind)) for terms in all_terms) for kind in CELLS}
        return cls(
            has_plant=any(terms.plant and terms.credit != "added" for terms in all_terms),
            contracts=[name for name in _CONTRACT_SHARES if any(name in terms.contracts for terms in all_terms)],
            items=list(dict.fromkeys(name for terms in all_terms for name in terms.other_items)),
            cells=[(kind, number) for kind, count in longest.items() for number in range(1, count + 1)],
        )


@dataclass(frozen=True)
class Inputs:
    parts: Parts
    by_scenario: Mapping[str, Mapping[str, str]]  # how a formula refers to each input, and to the `weight`


def write_inputs(book: Book, sheet: Sheet, terms: Investment, lives: Sequence[StoredLife]) -> Inputs:
    scenarios = [life for life in lives if life.scenario]
    parts = Parts.of([terms, *(life.project.terms for life in lives)])
    _write_head(sheet, scenarios)
    columns = {life.scenario: column for column, life in enumerate(scenarios, _VALUES + 1)}
    own = {
        life.scenario: {each.name: each for _, group in _sections(life.project.terms, parts) for each in group}
        for life in scenarios
    }
    rows, names, row = {"weight": _HEAD + 1}, {}, _HEAD + 1 + bool(scenarios)
    for title, group in _sections(terms, parts):
        sheet.band(row, _VALUES + 1 + len(scenarios), title, "section")
        for shared in group:
            row += 1
            rows[shared.name] = row
            names[shared.name] = book.define(shared.name, sheet.address(row, _VALUES))
            sheet.put(row, 0, shared.title, "indented")
            sheet.put(row, 1, ".".join(shared.key), "note")
            _write_value(sheet, rows, _VALUES, shared, is_linked=False)
            for life in scenarios:
                value = own[life.scenario][shared.name]
                _write_value(sheet, rows, columns[life.scenario], value, _is_shared(value, shared, life))
        row += 1
    addresses = {name: {key: sheet.address(at, column) for key, at in rows.items()} for name, column in columns.items()}
    return Inputs(parts, addresses or {"": names})


def _write_head(sheet: Sheet, scenarios: Sequence[StoredLife]) -> None:
    money = f"in {sheet.book.currency}" if sheet.book.currency else "in the money"
    sheet.begin("Inputs", f"Change the yellow cells. Amounts are {money} of the day of the outlay.")
    for column, title in enumerate(["Input", "Key in [investment]", "Value", *(life.scenario for life in scenarios)]):
        sheet.put(_HEAD, column, title, "heading", *["right"] * (column >= _VALUES))
    if scenarios:
        sheet.put(3, 0, "A scenario's grey cells follow the column Value. Type over one to make it differ.", "note")
        sheet.put(_HEAD + 1, 0, "The scenario's weight", "indented")
    for column, life in enumerate(scenarios, _VALUES + 1):
        sheet.put(_HEAD + 1, column, life.weight, "input", "right")
    sheet.worksheet.set_column(0, 0, 46)
    sheet.worksheet.set_column(1, 1, 34)
    sheet.worksheet.set_column(_VALUES, _VALUES + len(scenarios), 17)
    sheet.worksheet.freeze_panes(_HEAD + 1, 1)
    sheet.worksheet.repeat_rows(_HEAD)
    if len(scenarios) < 4:
        sheet.worksheet.set_portrait()


def _is_shared(value: _Input, shared: _Input, life: StoredLife) -> bool:
    is_set = any(value.key[: len(key)] == key for key in life.own_keys)
    return not is_set and value.value == shared.value


def _write_value(sheet: Sheet, rows: Mapping[str, int], column: int, each: _Input, is_linked: bool) -> None:
    row, kind = rows[each.name], each.kind
    content: Content = float(each.value)
    if each.follows:
        content = Formula(xl_rowcol_to_cell(rows[each.follows], column), each.value)
    if is_linked and not each.follows:
        content = Formula(xl_rowcol_to_cell(row, _VALUES, col_abs=True), each.value)
    sheet.put(row, column, content, kind.style, "linked" if is_linked else "input")
    check = {
        "validate": "integer" if kind.style == "whole" else "decimal",
        "criteria": "between",
        "minimum": kind.least,
        "maximum": kind.most,
        "error_message": f"Give a number from {kind.least:g} to {kind.most:g}.",
    }
    sheet.worksheet.data_validation(row, column, row, column, check)


def _sections(terms: Investment, parts: Parts) -> Iterator[tuple[str, list[_Input]]]:
    """Every column has the same rows. A part that these terms lack has values that leave the cash as it is."""

    def key(name: str, title: str, kind: _Kind, default: float = 0) -> _Input:
        return _Input(name, (name,), title, getattr(terms, name) or default, kind)

    rates = [
        key("discount_rate", "Discount rate, real", _SHARE),
        key("inflation", "Inflation", _Kind("share", -0.5, 1)),
        key("tax_rate", "Tax rate", _SHARE),
        key("depreciation_years", "Years of depreciation", _YEARS, default=terms.life_years),
    ]
    costs = [
        key("cost_per_mw", "Outlay per MW", _COST),
        key("cost_per_mwh", "Outlay per MWh", _COST),
        key("fixed_cost", "Fixed outlay", _COST),
        key("running_cost_per_mw_year", "Running cost per MW and year", _COST),
        key("running_cost_per_mwh_year", "Running cost per MWh and year", _COST),
        key("residual_value", "Residual value", _AMOUNT),
    ]
    revenue = [
        _Input("merchant_factor", (), "Merchant revenue, as a share of the backtest's", 1, _FACTOR),
        key("fade_per_year", "Fade a year", _SHARE),
    ]
    yield from (("Rates", rates), ("Costs", costs), ("Revenue", revenue), ("Debt", _debt(terms)))
    if parts.has_plant:
        yield "The site's plant", _plant(terms)
    for name in parts.contracts:
        yield name.replace("_", " ").capitalize(), _contract(name, terms)
    for kind, number in parts.cells:
        yield f"{kind.capitalize()} {number}", _cells(kind, number, terms)
    for number, name in enumerate(parts.items, 1):
        yield f"Item: {name}", _item(number, name, terms)


def _group(prefix: str, key: tuple[str, ...], *entries: tuple[str, str, float, _Kind]) -> list[_Input]:
    return [_Input(f"{prefix}_{name}", (*key, name), title, value, kind) for name, title, value, kind in entries]


def _debt(terms: Investment) -> list[_Input]:
    debt = terms.debt or Debt(share=1, interest_rate=0, years=terms.life_years)
    return _group(
        "debt",
        ("debt",),
        ("share", "Share of the outlay that is borrowed", debt.share if terms.debt else 0, _SHARE),
        ("interest_rate", "Interest rate, nominal", debt.interest_rate, _SHARE),
        ("years", "Years of repayment", debt.years, _Kind("whole", 1, terms.life_years)),
        ("cells_paid_by", "New cells are paid by the project (1) or by equity (0)", _project_pays(debt), _SWITCH),
    )


def _project_pays(debt: Debt) -> bool:
    return debt.cells_paid_by == "project"


def _plant(terms: Investment) -> list[_Input]:
    plant = terms.plant if terms.plant and terms.credit != "added" else Plant()
    return _group(
        "plant",
        ("plant",),
        ("cost", "Outlay", plant.cost, _COST),
        ("running_cost_per_year", "Running cost a year", plant.running_cost_per_year, _COST),
    )


def _timing(entry: Contract | Item, terms: Investment) -> list[tuple[str, str, float, _Kind]]:
    return [
        ("first_year", "First year", entry.first_year, _YEAR if isinstance(entry, Item) else _YEARS),
        ("last_year", "Last year", terms.last_year_of(entry), _YEAR),
        ("indexed", "Rises with inflation (1 or 0)", entry.indexed, _SWITCH),
    ]


def _contract(name: str, terms: Investment) -> list[_Input]:
    contract = terms.contracts.get(name, Contract(per_mw_year=0))
    share, title = _CONTRACT_SHARES[name]
    in_force = _Input(f"{name}_in_force", (name,), "In force (1 or 0)", name in terms.contracts, _SWITCH)
    amounts = [
        ("per_mw_year", "Amount per MW and year", contract.per_mw_year, _COST),
        (share, title, getattr(contract, share, 0), _SHARE),
    ]
    return [in_force, *_group(name, (name,), *amounts, *_timing(contract, terms))]


def _cells(kind: str, number: int, terms: Investment) -> list[_Input]:
    entries: list[Cells] = getattr(terms, kind)
    cells = entries[number - 1] if number <= len(entries) else Cells(year=1)
    name, key = f"{kind}_{number}", (kind, str(number))
    price, follows = (terms.cost_per_mwh, "cost_per_mwh") if cells.cost_per_mwh is None else (cells.cost_per_mwh, None)
    return [
        _Input(f"{name}_cost_per_mwh", (*key, "cost_per_mwh"), "Cost per MWh of new cells", price, _COST, follows),
        *_group(name, key, ("fixed_cost", "Fixed cost of each purchase", cells.fixed_cost, _COST)),
    ]


def _item(number: int, name: str, terms: Investment) -> list[_Input]:
    item = terms.other_items.get(name, Item(amount=0))
    return _group(
        f"item_{number}",
        ("items", name),
        ("amount", "Amount a year; a cost is negative", item.amount or 0, _AMOUNT),
        ("share_of_outlay", "Share of the outlay a year", item.share_of_outlay or 0, _SIGNED_SHARE),
        ("taxed", "Taxed (1 or 0)", item.taxed, _SWITCH),
        *_timing(item, terms),
    )
