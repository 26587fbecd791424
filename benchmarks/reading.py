"""Times the price reader on ten years of synthetic five-minute prices, beside pandas told the exact format.

Usage: python benchmarks/reading.py
"""

import csv
import sys
import tempfile
from pathlib import Path

from measure import Sample, run_once

ZONE = "Europe/Berlin"
READ = f"""
import sys
from arb.reader import Request, read
found = read(Request((sys.argv[1],), timezone="{ZONE}"))
print(len(found.start), found.start.sum(), round(found.value.sum()))
"""
CLEAN_PANDAS = """
import sys, pandas as pd
frame = pd.read_csv(sys.argv[1])
start = pd.DatetimeIndex(pd.to_datetime(frame.time, format="ISO8601")).as_unit("s").asi8
print(len(start), start.sum(), round(frame.price.sum()))
"""
REPEATS = 3


def write_files(folder):
    import numpy as np
    import pandas as pd
    import polars as pl

    utc = pd.date_range("2015-01-01", "2025-01-01", freq="5min", tz=ZONE, inclusive="left").tz_convert("UTC")
    price = np.random.default_rng(0).normal(80, 60, len(utc)).round(2)
    frame = pl.DataFrame({"time": utc.tz_localize(None).to_numpy("datetime64[ms]"), "price": price})
    frame = frame.with_columns(pl.col("time").dt.replace_time_zone("UTC"))
    local = pl.col("time").dt.convert_time_zone(ZONE)
    end = (pl.col("time") + pl.duration(minutes=5)).dt.convert_time_zone(ZONE)
    frame.write_csv(folder / "1 ISO in UTC.csv", datetime_format="%Y-%m-%dT%H:%M:%SZ")
    german = frame.select(local.dt.strftime("%d.%m.%Y %H:%M"), "price")
    german.write_csv(folder / "2 local time, decimal commas.csv", separator=";", decimal_comma=True)
    ranges = frame.select(local.dt.strftime("%d/%m/%Y %H:%M - ") + end.dt.strftime("%d/%m/%Y %H:%M"), "price")
    with (folder / "3 quoted ranges.csv").open("w", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([ranges.columns, *ranges.rows()])
    periods = frame.select(date=local.dt.date(), price="price")
    periods.with_columns(period=pl.int_range(1, pl.len() + 1).over("date")).write_csv(folder / "4 date and period.csv")
    frame.write_parquet(folder / "5 Parquet.parquet")
    frame.select(pl.col("time").dt.strftime("%Y-%m-%dT%H:%MZ"), "price").write_json(folder / "6 JSON.json")


def timed(script, path):
    return Sample(tuple(run_once([sys.executable, "-c", script, path]) for _ in range(REPEATS)))


def main():
    with tempfile.TemporaryDirectory() as folder:
        run_once([sys.executable, __file__, folder])  # in a child, to keep this process small
        paths = sorted(Path(folder).iterdir())
        pandas = timed(CLEAN_PANDAS, paths[0])
        print("| File | Seconds | Ratio to pandas | Peak MB |\n|---|---|---|---|")
        for name, sample in [("pandas, ISO in UTC", pandas), *((p.stem[2:], timed(READ, p)) for p in paths)]:
            if sample.runs[0].stdout != pandas.runs[0].stdout:
                sys.exit(f"{name} was read differently: {sample.runs[0].stdout} against {pandas.runs[0].stdout}")
            print(f"| {name} | {sample.seconds:.1f} | {sample.seconds / pandas.seconds:.2f} | {sample.megabytes:.0f} |")


if __name__ == "__main__":
    write_files(Path(sys.argv[1])) if len(sys.argv) > 1 else main()
