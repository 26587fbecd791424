"""The report of a run, its figures, and its short form for notebooks."""

from typing import TYPE_CHECKING, Any

from arb.appraisal.interval import short_run_note
from arb.appraisal.lead import lead_of
from arb.report.added import added_by_batteries
from arb.report.bill import bill_by, bill_table
from arb.report.caveats import caveats_of
from arb.report.investment_text import short_backtest_note
from arb.report.page.chart import THEME, Chart, Json, Style, plain
from arb.report.page.explorer import explorer_data
from arb.report.page.investment_charts import cases_of, investment_charts
from arb.report.page.markup import render, render_page
from arb.report.page.profit_charts import by_cash_term, by_market, profit_charts
from arb.report.page.run import Run, styles_of
from arb.report.page.stack_charts import per_kw_year, stack_charts
from arb.report.page.trading_charts import trading_charts
from arb.report.terminal import booked_depth_cost, shows_without_battery, without_battery_notes

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PENNIES_BELOW = 10_000


def run_page(run: Run) -> str:
    return render_page(
        "run.html",
        _charts(run),
        **_ranking(run.summary),
        **_leads(run),
        run=run,
        warnings=caveats_of(run.summary),
        parts={"market": by_market(run), "cash term": by_cash_term(run)},
        stack=per_kw_year(run),
        booked_depth_cost=booked_depth_cost,
        short_backtest=short_backtest_note(run.summary),
        bills=_bills(run),
        limit_orders=_limit_orders(run),
        explorer=explorer_data(run),
    )


def notebook_display(summary: Json) -> str:
    return render("notebook.html", **_ranking(summary))


def run_figures(run: Run) -> dict[str, "Figure"]:
    from plotly.graph_objects import Figure

    figures = {}
    for name, chart in _charts(run).items():
        for option, drawn in chart.figures.items():
            title = chart.title + f": {option}" * bool(option) + " (synthetic prices)" * run.summary["synthetic"]
            subtitle = {"text": plain(" ".join([chart.note, *run.summary.get("notices", ())]).strip())}
            layout = {"template": THEME, "title": {"text": plain(title), "subtitle": subtitle}}
            named = {"showlegend": any("name" in trace for trace in drawn["data"])}  # a lone hindsight label too
            figures[f"{name}/{option}" if option else name] = Figure(drawn["data"], drawn["layout"] | layout | named)
    return figures


def _charts(run: Run) -> dict[str, Chart]:
    return dict([*profit_charts(run), *stack_charts(run), *trading_charts(run), *investment_charts(run)])


def _ranking(summary: Json) -> dict[str, Any]:
    largest = max(abs(figures["profit"]) for figures in summary["strategies"].values())
    return {
        "summary": summary,
        "ranked": [(style, summary["strategies"][name]) for name, style in styles_of(summary).items()],
        "invested": cases_of(summary, styles_of(summary)),
        "largest": largest,
        "added": added_by_batteries(summary),
        "without_battery": shows_without_battery(summary["strategies"]),
        "without_battery_notes": without_battery_notes(summary["strategies"]),
        "decimals": 2 if largest < _PENNIES_BELOW else 0,
    }


def _leads(run: Run) -> dict[str, Any]:
    """The best causal strategy against each other one. Alone, it stands against its benchmark."""
    causal = [style for style in run.styles.values() if not style.hindsight]
    if not causal:
        return {"leads": []}
    leader, *others = causal
    if not others and (benchmark := run.summary["strategies"][leader.name]["benchmark"]) not in (None, leader.name):
        others = [run.styles[benchmark]]
    leads = [(other, lead_of(run.profits[leader.name] - run.profits[other.name])) for other in others]
    return {"leader": leader, "leads": leads, "short_run": short_run_note(len(run.dates))}


def _bills(run: Run) -> list[tuple[Style, dict[str, Any]]]:
    """Causal strategies come first."""
    bill = bill_table(run.summary)
    if bill is None or bill.empty:
        return []
    styles = sorted(run.styles.values(), key=lambda style: style.hindsight)
    own = [(style, bill[bill["strategy"] == style.name]) for style in styles]
    return [(style, {"Item": bill_by(rows, "item"), "Month": bill_by(rows, "month")}) for style, rows in own]


def _limit_orders(run: Run) -> list[dict[Any, Any]]:
    limited = run.orders[run.orders["limit"].notna()]
    totals = limited.groupby(["strategy", "market", "side"], sort=False)[["volume", "cleared"]].sum()
    return totals[totals["volume"] > 0].reset_index().to_dict("records")
