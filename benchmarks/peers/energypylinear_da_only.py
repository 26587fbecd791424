"""`da_only` in energypylinear, with its own solver, CBC.

A custom constraint sums over a whole simulation, so the daily cycle limit takes one simulation for each day.
Wear is a spread between the import and the export price.
"""

from datetime import date

import energypylinear as epl
from problem import STEP_H, Problem, report


def daily_profits(problem: Problem) -> dict[date, float]:
    prices = problem.prices("da")
    cycle_limit = epl.Constraint(
        lhs=[epl.ConstraintTerm(asset_type="battery", variable="electric_charge_mwh")],
        rhs=problem.cycles_per_day * problem.capacity_mwh,
        sense="le",
        interval_aggregation="sum",
    )
    profits = {}
    for day, day_prices in prices.groupby(prices.index.date):
        battery = epl.Battery(
            power_mw=problem.power_mw,
            capacity_mwh=problem.capacity_mwh,
            efficiency_pct=1.0,
            initial_charge_mwh=0.0,
            final_charge_mwh=0.0,
            freq_mins=round(60 * STEP_H),
            electricity_prices=day_prices.to_numpy() + problem.degradation_cost,
            export_electricity_prices=day_prices.to_numpy() - problem.degradation_cost,
            constraints=[cycle_limit],
        )
        status = battery.optimize(verbose=False).status
        if status.status != "Optimal":
            raise RuntimeError(f"energypylinear ended as {status.status} on {day}")
        profits[day] = -status.objective
    return profits


if __name__ == "__main__":
    report(daily_profits)
