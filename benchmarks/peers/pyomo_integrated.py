"""`integrated` as one would first write it: a Pyomo model and a glpsol process for each day and stage."""

from datetime import date

import pandas as pd
import pyomo.environ as pyo
from problem import STEP_H, Problem, report


def day_model(problem: Problem, prices: dict[str, list[float]]) -> pyo.ConcreteModel:
    """The method's equations for one day, on the markets that `prices` names."""
    e_max = problem.power_mw * STEP_H
    wear = problem.degradation_cost

    model = pyo.ConcreteModel()
    model.markets = pyo.Set(initialize=list(prices))
    model.periods = pyo.RangeSet(0, len(prices["da"]) - 1)
    model.buy = pyo.Var(model.markets, model.periods, within=pyo.NonNegativeReals)
    model.sell = pyo.Var(model.markets, model.periods, within=pyo.NonNegativeReals)
    model.soc = pyo.Var(model.periods, bounds=(0, problem.capacity_mwh))
    model.actual_charge = pyo.Var(model.periods, within=pyo.NonNegativeReals)
    model.charging = pyo.Var(model.periods, within=pyo.Binary)

    model.rules = pyo.ConstraintList()
    for t in model.periods:
        net = sum(model.buy[m, t] - model.sell[m, t] for m in model.markets)
        model.rules.add((-e_max, net, e_max))
        model.rules.add(model.soc[t] == (model.soc[t - 1] if t else 0) + net)
        model.rules.add(sum(model.buy[m, t] + model.sell[m, t] for m in model.markets) <= 2 * e_max)
        # actual_charge = max(net, 0). The power limit bounds net, so e_max serves as the big M.
        model.rules.add(model.actual_charge[t] >= net)
        model.rules.add(model.actual_charge[t] <= net + e_max * (1 - model.charging[t]))
        model.rules.add(model.actual_charge[t] <= e_max * model.charging[t])
    model.rules.add(model.soc[model.periods.last()] == 0)
    model.rules.add(sum(model.actual_charge.values()) <= problem.cycles_per_day * problem.capacity_mwh)

    model.profit = pyo.Objective(
        expr=sum(
            (prices[m][t] - wear) * model.sell[m, t] - (prices[m][t] + wear) * model.buy[m, t]
            for m in model.markets
            for t in model.periods
        ),
        sense=pyo.maximize,
    )
    return model


def daily_profits(problem: Problem) -> dict[date, float]:
    glpk = pyo.SolverFactory("glpk")
    prices = pd.DataFrame({market: problem.prices(market) for market in ("da", "id")})
    profits = {}
    for day, table in prices.groupby(prices.index.date):
        first = day_model(problem, {"da": table["da"].tolist()})
        pyo.assert_optimal_termination(glpk.solve(first))

        second = day_model(problem, table.to_dict("list"))
        for t in second.periods:
            # The clawback: each day-ahead volume may shrink from what the first stage contracted.
            contracted = first.buy["da", t].value - first.sell["da", t].value
            second.buy["da", t].setub(max(contracted, 0))
            second.sell["da", t].setub(max(-contracted, 0))
        pyo.assert_optimal_termination(glpk.solve(second))
        profits[day] = pyo.value(second.profit)
    return profits


if __name__ == "__main__":
    report(daily_profits)
