"""Profit against risk, as the Markdown table of docs/validation.md: python benchmarks/risk_table.py RESULTS_FOLDER"""

import sys

import arb

COLUMNS = ["Strategy", "Profit, £m", "Capture", "Worst day, £k", "CVaR, £k", "Planned CVaR, £k"]


def rows(results):
    """CVaR is the mean of the worst tenth of days. The planned one is the mean over days of the scenarios' CVaR."""
    for name, days in results.daily.groupby("strategy", sort=False):
        if capture := results.summary["strategies"][name]["capture_rate"]:
            profit, planned = days["profit"], days["planned_cvar"].dropna()
            yield [
                f"`{name}`",
                f"{profit.sum() / 1e6:.2f}",
                f"{capture:.1%}",
                f"{profit.min() / 1e3:.0f}",
                f"{profit.nsmallest(max(1, len(profit) // 10)).mean() / 1e3:.1f}",
                f"{planned.mean() / 1e3:.1f}" if len(planned) else "",
            ]


if __name__ == "__main__":
    for row in (COLUMNS, ["---"] * len(COLUMNS), *rows(arb.load(sys.argv[1]))):
        print("|", " | ".join(row).replace(" -", " −") if row[0] != "---" else " | ".join(row), "|")
