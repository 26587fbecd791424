"""The rows of one life: `appraisal.cashflow` once more, as formulas. `years.py` explains their notation."""

from collections.abc import Iterator

import numpy as np

from arb.appraisal.cashflow import CELLS, FADING, ITEM_PREFIX, OUTLAYS, Flows, cover_ratios, nominal_rate, total
from arb.appraisal.earnings import LINES
from arb.appraisal.investment import measures
from arb.arrays.axis import Floats
from arb.report.stored_lives import StoredLife
from arb.report.workbook.inputs import Parts
from arb.report.workbook.years import Figure, Row, Section

_TITLES = {
    "merchant_revenue": "Merchant revenue",
    "site_savings": "Savings on the site",
    "site_revenue": "The site's own revenue",
    "fixed_cash": "Fixed amounts",
    "degradation": "Wear",
}


def life_sections(life: StoredLife, flows: Flows, parts: Parts, npv: float) -> list[Section]:
    terms = life.project.terms
    rate = "[discount_rate]+[inflation]+[discount_rate]*[inflation]"
    rows = _Rows(life, flows, parts)
    results = [
        *figures(flows, npv, npv_formula="{net_cash:start}+NPV({rate:start},{net_cash:later})"),
        Figure("rate", "Discount rate, nominal", rate, nominal_rate(terms), "share"),
    ]
    return [
        ("Results", results),
        ("From the backtest, before inflation", list(rows.solved())),
        ("Factors", list(rows.factors())),
        ("Cash flows of the project", list(rows.project())),
        ("Tax", list(rows.tax())),
        ("Debt and equity", list(rows.debt())),
        ("Cover", list(rows.cover())),
        ("Payback", payback_rows(flows)),
    ]


def figures(flows: Flows, npv: float, npv_formula: str) -> list[Figure]:
    """Of any sheet that has the net cash, the owners' cash, the cover ratio and the rows of the payback."""
    found = measures(flows, npv, has_debt=True)

    def rate_of_return(key: str, title: str, row: str) -> Figure:
        guess = 0.1 if found[key] is None else round(found[key], 4)  # of two rates, the search then finds arb's
        formula = f'IF({{{row}:start}}<0,IFERROR(IRR({{{row}:all}},{guess}),"none"),"none")'
        return Figure(key, title, formula, found[key], "share")

    def least(key: str, title: str, row: str) -> Figure:
        return Figure(key, title, f'IF(COUNT({{{row}:all}})>0,MIN({{{row}:all}}),"none")', found[key], "ratio")

    return [
        Figure("npv", "NPV", npv_formula, npv, "money"),
        rate_of_return("irr", "IRR", "net_cash"),
        least("payback_years", "Payback (years)", "paid_back"),
        rate_of_return("equity_irr", "Equity IRR", "equity_cash"),
        least("min_dscr", "Least DSCR", "dscr"),
    ]


def payback_rows(flows: Flows) -> list[Row]:
    net = flows["net_cash"]
    balance = net.cumsum()
    paid_back = np.full(len(net), np.nan)
    if net[0] < 0 <= balance.max():
        year = int(np.argmax(balance >= 0))
        paid_back[year] = year - balance[year] / net[year]
    is_first = "AND({net_cash:start}<0,{balance}>=0,MAX({balance:before})<0)"
    formula = f'IF({is_first},{{year}}-{{balance}}/{{net_cash}},"–")'
    return [
        Row("balance", "Net cash to date", "SUM({net_cash:to_date})", balance),
        Row("paid_back", "First paid back after (years)", formula, paid_back, "ratio"),
    ]


def cover_row(flows: Flows) -> Row:
    formula = 'IF({debt_service}>0,{covering_cash}/{debt_service},"–")'
    return Row("dscr", "Debt service cover ratio (DSCR)", formula, cover_ratios(flows), "ratio", is_sum=True)


def _sum(*keys: str) -> str:
    return "+".join(f"{{{key}}}" for key in keys) or "0"


def _due(name: str) -> str:
    return f"AND({{year}}>=[{name}_first_year],{{year}}<=[{name}_last_year])"


def _indexed(name: str) -> str:
    return f"IF([{name}_indexed]=1,{{index}},1)"


def _tax_on(profit_to_date: str, own_row: str) -> str:
    """On the highest profit to date, less what was paid before. That carries losses forward."""
    return f"-[tax_rate]*MAX(0,{{{profit_to_date}:to_date}})-SUM({{{own_row}:before}})"


class _Rows:
    def __init__(self, life: StoredLife, flows: Flows, parts: Parts) -> None:
        self._life, self._project, self._flows, self._parts = life, life.project, flows, parts
        earned = dict(zip(LINES, life.project.revenue.T, strict=True))
        self._earned = {line: years for line, years in earned.items() if years.any() or line == "merchant_revenue"}
        self._outlays = OUTLAYS if parts.has_plant else ("outlay",)
        self._cells = [kind for kind in CELLS if (kind, 1) in parts.cells]
        self._items = {f"item_{number}": name for number, name in enumerate(parts.items, 1)}

    def _row(self, key: str, title: str, formula: str, is_sum: bool = False) -> Row:
        return Row(key, title, formula, self._flows[key], is_sum=is_sum)

    def _constant(self, value: float) -> Floats:
        return np.full(len(self._project.years), value)

    def solved(self) -> Iterator[Row]:
        project = self._project
        yield Row("power", "Rated power (MW)", None, self._constant(project.power_mw), "ratio")
        yield Row("rated", "Rated capacity (MWh)", None, self._constant(project.rated_mwh), "ratio")
        if project.terms.ageing:
            capacity = np.append(np.nan, self._life.capacity_mwh)
            yield Row("capacity", "Capacity at the year's start (MWh)", None, capacity, "ratio")
        kinds = [kind for kind, _ in project.terms.new_cells]
        for kind, number in self._parts.cells:
            own = project.bought_mwh[:, [each == kind for each in kinds]]
            bought = np.append(0, own[:, number - 1]) if number <= own.shape[1] else self._constant(0)
            yield Row(f"{kind}_{number}_mwh", f"Cells bought by {kind} {number} (MWh)", None, bought, "ratio")
        for line, years in self._earned.items():
            yield Row(f"solved_{line}", _TITLES[line], None, np.append(0, years))

    def factors(self) -> Iterator[Row]:
        yield Row("index", "Price index", "(1+[inflation])^{year}", self._project.price_index, "factor")
        fade = "IF({year}>1,(1-[fade_per_year])^({year}-1),1)"
        yield Row("fade", "Left after fade", fade, self._project.fade, "factor")

    def project(self) -> Iterator[Row]:
        operating = [*self._revenues(), *self._contracts(), *self._running_costs(), *self._other_items()]
        capital = list(self._capital())
        yield from operating
        yield self._row(
            "operating_cash", "Operating cash", f"SUM({{{operating[0].key}}}:{{{operating[-1].key}}})", True
        )
        yield from capital
        yield Row("tax_paid", "Tax", "{tax}", self._flows["tax"])
        yield self._row("net_cash", "Net cash", "SUM({operating_cash}:{tax_paid})", is_sum=True)

    def _revenues(self) -> Iterator[Row]:
        for line in self._earned:
            factors = "*{fade}" * (line in FADING) + "*[merchant_factor]" * (line == "merchant_revenue")
            yield self._row(line, _TITLES[line], f"{{solved_{line}}}*{{index}}{factors}")

    def _contracts(self) -> Iterator[Row]:
        def holds(name: str) -> str:
            return f"[{name}_in_force]*{_due(name)}"

        def amount(name: str) -> str:
            return f"[{name}_per_mw_year]*{{power}}*{_indexed(name)}"

        contracts = self._parts.contracts
        tolled = f"{holds('toll')}*[toll_share]"
        if "capacity_payment" in contracts:
            formula = f"{holds('capacity_payment')}*[capacity_payment_derating]*{amount('capacity_payment')}"
            yield self._row("capacity_payment", "Capacity payment", formula)
        if "toll" in contracts:
            formula = f"{tolled}*({amount('toll')}-{{merchant_revenue}})"
            yield self._row("toll", "Toll, less the revenue that it takes", formula)
        if "floor" in contracts:
            top_up = f"MAX(0,{amount('floor')}-{{merchant_revenue}})"
            given_up = f"[floor_revenue_share]*MAX(0,{{merchant_revenue}}-{amount('floor')})"
            untolled = f"*(1-{tolled})" * ("toll" in contracts)
            formula = f"{holds('floor')}{untolled}*({top_up}-{given_up})"
            yield self._row("floor", "Floor, less the guarantor's share", formula)

    def _running_costs(self) -> Iterator[Row]:
        yearly = "[running_cost_per_mw_year]*{power}+[running_cost_per_mwh_year]*{rated}"
        yield self._row("running_cost", "Running cost", f"IF({{year}}>0,-({yearly})*{{index}},0)")
        if self._parts.has_plant:
            formula = "IF({year}>0,-[plant_running_cost_per_year]*{index},0)"
            yield self._row("plant_running_cost", "The plant's running cost", formula)

    def _other_items(self) -> Iterator[Row]:
        outlay = "+".join(f"{{{key}:start}}" for key in self._outlays)
        for key, name in self._items.items():
            formula = f"{_due(key)}*([{key}_amount]-[{key}_share_of_outlay]*({outlay}))*{_indexed(key)}"
            yield Row(key, name, formula, self._flows.get(ITEM_PREFIX + name, self._constant(0)))

    def _capital(self) -> Iterator[Row]:
        outlay = "[fixed_cost]+[cost_per_mw]*{power}+[cost_per_mwh]*{rated}"
        yield self._row("outlay", "Outlay", f"IF({{year}}=0,-({outlay}),0)")
        if self._parts.has_plant:
            yield self._row("plant_outlay", "The plant's outlay", "IF({year}=0,-[plant_cost],0)")
        for kind in self._cells:
            entries = [f"{kind}_{number}" for each, number in self._parts.cells if each == kind]
            costs = "+".join(f"IF({{{e}_mwh}}>0,[{e}_fixed_cost]+[{e}_cost_per_mwh]*{{{e}_mwh}},0)" for e in entries)
            yield self._row(kind, kind.capitalize(), f"-({costs})*{{index}}")
        yield self._row("residual_value", "Residual value", "IF({year}=MAX({year:all}),[residual_value]*{index},0)")

    def tax(self) -> Iterator[Row]:
        flows = self._flows
        yield Row(
            "bought", "Assets bought", f"-({_sum(*self._outlays, *self._cells)})", -total(flows, *OUTLAYS, *CELLS)
        )
        recent = 'SUMIFS({bought:all},{year:all},"<"&{year},{year:all},">="&({year}-[depreciation_years]))'
        the_rest = "SUM({bought:all})-SUM({depreciation:before})"
        formula = f"IF({{year}}=MAX({{year:all}}),{the_rest},{recent}/[depreciation_years])"
        yield self._row("depreciation", "Depreciation", formula)
        untaxed = "".join(f"-(1-[{key}_taxed])*{{{key}}}" for key in self._items)
        formula = f"{{operating_cash}}{untaxed}+{{residual_value}}-{{depreciation}}"
        yield self._row("taxable_profit", "Taxable profit", formula)
        to_date = flows["taxable_profit"].cumsum()
        yield Row("profit_to_date", "Taxable profit to date", "SUM({taxable_profit:to_date})", to_date)
        yield self._row("tax", "Tax, with losses carried forward", _tax_on("profit_to_date", "tax"), is_sum=True)

    def debt(self) -> Iterator[Row]:
        flows, is_owing = self._flows, "AND({year}>0,{year}<=[debt_years])"
        owed = np.append(0, total(flows, "loan", "principal").cumsum()[:-1]).round(6)
        yield self._row("loan", "Loan drawn", f"-[debt_share]*({_sum(*self._outlays)})")
        formula = f"IF({is_owing},SUM({{loan:before}})+SUM({{principal:before}}),0)"
        yield Row("owed", "Owed at the year's start", formula, owed * (flows["debt_service"] > 0))
        yield self._row("interest", "Interest", "-[debt_interest_rate]*{owed}")
        formula = f"IF({is_owing},PMT([debt_interest_rate],[debt_years],{{loan:start}})-{{interest}},0)"
        yield self._row("principal", "Principal", formula)
        to_date = total(flows, "taxable_profit", "interest").cumsum()
        formula = "{profit_to_date}+SUM({interest:to_date})"
        yield Row("geared_to_date", "Taxable profit to date, after interest", formula, to_date)
        formula = _tax_on("geared_to_date", "geared_tax")
        yield Row("geared_tax", "Tax after interest", formula, total(flows, "tax", "tax_shield"))
        yield self._row("tax_shield", "Tax saved by interest", "{geared_tax}-{tax}")
        formula = _sum("net_cash", "loan", "interest", "principal", "tax_shield")
        yield self._row("equity_cash", "The owners' cash", formula, is_sum=True)

    def cover(self) -> Iterator[Row]:
        flows = self._flows
        to_date = (total(flows, "taxable_profit", "interest") - flows["residual_value"]).cumsum()
        formula = "{geared_to_date}-{residual_value}"
        yield Row("operations_to_date", "That profit without the residual value", formula, to_date)
        yield self._row("operating_tax", "Tax on it", _tax_on("operations_to_date", "operating_tax"))
        cells = f"+[debt_cells_paid_by]*({_sum(*self._cells)})" * bool(self._cells)
        yield self._row(
            "cfads", "Cash available for debt service (CFADS)", f"{{operating_cash}}{cells}+{{operating_tax}}"
        )
        yield self._row("debt_service", "Debt service", "-({interest}+{principal})")
        yield self._row("covering_cash", "CFADS in the years of the loan", "IF({debt_service}>0,{cfads},0)")
        yield cover_row(flows)
