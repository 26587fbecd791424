"""`da_only` in PyPSA: one storage unit, the market as a generator that can also absorb, and one HiGHS solve.

By default PyPSA hands HiGHS an LP file. A third argument, `direct`, passes the model in memory, which is faster.
"""

import sys
from datetime import date

import highspy  # noqa: F401  (imported here so that it counts as start-up)
import pandas as pd
import pypsa
from problem import STEP_H, Problem, report


def daily_profits(problem: Problem) -> dict[date, float]:
    prices = problem.prices("da")
    times = prices.index
    ends_a_day = (times + pd.Timedelta(hours=STEP_H)).normalize() != times.normalize()

    network = pypsa.Network()
    network.set_snapshots(times)
    network.snapshot_weightings *= STEP_H
    network.add("Carrier", "AC")
    network.add("Bus", "grid", carrier="AC")
    network.add("Generator", "market", bus="grid", p_nom=problem.power_mw, p_min_pu=-1, marginal_cost=prices)
    network.add(
        "StorageUnit",
        "battery",
        bus="grid",
        p_nom=problem.power_mw,
        max_hours=problem.duration_h,
        # PyPSA prices discharge only. Each MWh out was a MWh in on the same day, so it bears the wear of both.
        marginal_cost=2 * problem.degradation_cost,
        state_of_charge_set=pd.Series(0.0, times).where(ends_a_day),
    )

    def limit_cycles(network: pypsa.Network, snapshots: pd.Index) -> None:
        day = pd.Series(snapshots.normalize(), snapshots, name="day").to_xarray()
        charged = (STEP_H * network.model["StorageUnit-p_store"]).groupby(day).sum()
        network.model.add_constraints(charged <= problem.cycles_per_day * problem.capacity_mwh, name="cycles")

    _, condition = network.optimize(
        solver_name="highs",
        extra_functionality=limit_cycles,
        io_api="direct" if sys.argv[3:] == ["direct"] else None,
        include_objective_constant=False,
        log_to_console=False,
    )
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended as {condition}")

    bought = STEP_H * network.storage_units_t.p_store["battery"]
    sold = STEP_H * network.storage_units_t.p_dispatch["battery"]
    cash = prices * (sold - bought) - problem.degradation_cost * (sold + bought)
    return cash.groupby(times.date).sum().to_dict()


if __name__ == "__main__":
    report(daily_profits)
