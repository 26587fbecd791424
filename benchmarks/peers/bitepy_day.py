"""A day of hourly orders in bitepy: `python bitepy_day.py SPEC BOOK MINUTES`. It reports the profit.

The conversion to its binary files is timed too, since arb also starts from the CSV.
"""

import json
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import bitepy
import pandas as pd

if __name__ == "__main__":
    started = time.perf_counter()
    spec, book, minutes = tomllib.loads(Path(sys.argv[1]).read_text()), Path(sys.argv[2]), int(sys.argv[3])
    battery, day = spec["batteries"]["main"], pd.Timestamp(book.name.split("_")[-1][:10], tz="UTC")
    one_way = battery["round_trip_efficiency"] ** 0.5
    simulation = bitepy.Simulation(
        day,
        day + pd.Timedelta(days=1),
        trading_start_date=day - pd.Timedelta(days=1),
        storage_max=battery["capacity_mwh"],
        lin_deg_cost=battery["degradation_cost"],
        loss_in=one_way,
        loss_out=one_way,
        trading_fee=spec["markets"]["id"]["fee"],
        solve_frequency=float(minutes),
        withdraw_max=battery["power_mw"],
        inject_max=battery["power_mw"],
    )
    with tempfile.TemporaryDirectory() as folder:
        bitepy.Data().create_bins_from_csv([str(book)], folder, verbose=False)
        simulation.add_bin_to_orderqueue(str(next(Path(folder).iterdir())))
        simulation.run_one_day(True)
    profit = float(simulation.get_logs()["decision_record"]["full_reward"].sum())
    print(json.dumps({"profit": profit, "seconds": time.perf_counter() - started}))
