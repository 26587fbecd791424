"""Feeds arb damaged specs, or random expressions. Each must end in a result or a clear error, and soon.

Usage: python benchmarks/fuzz_specs.py spec|expression SECONDS SEED
"""

import json
import logging
import random
import re
import resource
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from itertools import count
from pathlib import Path

import arb

SLOW_SECONDS = 30
SETTING = """\
[backtest]
timezone = "Europe/London"
day_start = "D-1 23:00"
start = 2024-03-30
end = 2024-03-31
horizon = "1d"
strategies = ["s"]

[solver]
time_limit = "2s"

[batteries.a]
power_mw = 2
duration_h = 1
cycles_per_day = 2
degradation_cost = 1

[batteries.b]
power_mw = 1
capacity_mwh = 3
soc_start = 0.5

[markets.da]
prices = "prices.csv"
gate = "D-1 09:50"
published = "D-1 10:00"

[markets.id]
prices = { path = "prices.csv", column = "volume" }
max_gap = "2h"

[reserves.r]
prices = "prices.csv"
direction = "up"
product = "4h"

[forecasts.f]
market = "id"
method = "mean"
days = 2

[params]
p = 0.5

[series]
w = { path = "prices.csv", column = "price", published = "always" }

[variables]
v = { dims = ["time", "battery"], min = -1, max = 1 }
d = { dims = ["day"], min = 0, max = 3 }

[let]
l = "buy.da - sell.id"

[strategies.s]
extends = "sequential"
constraints.top = { rule = "soc <= capacity", where = "hour >= 0" }

[[strategies.s.stages]]
trade = ["da", "r"]

[[strategies.s.stages]]
trade = ["id"]
prices.id = "f"
"""
VALUES = [
    *("0", "-1", "1", "0.5", "3", "1e-9", "1e12", "1e308", "nan", "inf", "9" * 30, "true", "false", "[]", "{}", "[[]]"),
    *("[1, 2]", "[{}]", "{ a = 1 }", '["da", "da"]', '["id"]', "2024-03-31", "1971-01-01", "2200-12-31", "10:00:00"),
    *('{ of = "da_only", days = 1 }', '{ of = "s" }', "{ count = 2 }", '{ id = "f" }', '{ da = "f" }', "{ da = 2 }"),
    *map(json.dumps, ["", " ", "x", "da", "id", "r", "s", "f", "w", "all", "free", "always", "UTC", "Europe", "../"]),
    *map(json.dumps, ["1s", "7min", "15min", "2h", "1d", "2d", "0h", "36600d", "T", "T+1h", "T-36600d", "D+999 00:00"]),
    *map(
        json.dumps, ["D 01:30", "D-1 00:01", "Pacific/Apia", "Asia/Kathmandu", "*", "*.csv", ".", "\0", "\x1b[2J", "£"]
    ),
    *map(json.dumps, ["soc", "soc <= 1", "MW", "prices.csv", "spec.toml", "linear", "actual", "file", "x" * 5000]),
]
TABLES = {
    "backtest": "step lookahead horizon skip_gaps currency start end strategies",
    "batteries.a": "availability depth_cost soc_end soc_min end_value cycles_per_year round_trip_efficiency charge_mw",
    "markets.id": "product upsample fee gate published timezone day_start synthetic",
    "reserves.r": "energy_h max_mw utilisation gate",
    "site": "generation grid_limit_mw import_limit_mw market",
    "imbalance": "prices product",
    "forecasts.f": "path ignore_publication",
    "strategies.s": "benchmark causal params.p let.soc cash.trading constraints.balance variables.net outputs.soc",
    "strategies.s.stages": "at every timing scenarios limit curve clawback recourse let.net outputs.o penalties.x",
    "params": "soc net e_max capacity hour profit availability buy",
    "let": "soc net e_max capacity actual_charge generation power_mw soc_end",
}
NAMES = "soc net buy sell price actual_charge soc_before e_max capacity hour weekday month p w v d l reserve profit"
NAMES += " buy.da sell.id price.id soc.a reserve.r cycles_per_day step_h 0 1 2.5 1e9 1e-9"
FORMS = [
    *(f"({{}} {operator} {{}})" for operator in "++--*/"),
    *("pos({})", "abs({})", "min({}, {})", "max({}, {})", "-{}", "2 * {}", "{}.da", "{}.b", "prev({}, start={})"),
    *("sum({}, over=battery)", "sum({}, over=market)", "sum({}, over=time)", "sum({}, per=day)", "sum({}, per=week)"),
    *(
        "sum({}, per=month, where=hour < 9)",
        "rolling_sum({}, '3h')",
        "rolling_sum({}, '9d')",
        "expected({})",
        "cvar({}, 0.5)",
    ),
]
JUNK = [
    *"()[]{}'\"\\.,:;=<>!*/+-#@%~ \n\t\0é٣\u202e",
    " and ",
    " not ",
    " in ",
    " if ",
    "lambda:",
    "**",
    "1e999",
    "(" * 999,
]


def damaged(text, pick):
    start = pick.randrange(len(text) + 1)
    return text[:start] + pick.choice(["", *JUNK]) + text[start + pick.choice([0, 0, 1, 5]) :]


def random_spec(pick):
    text = SETTING
    for _ in range(pick.choice([1, 1, 2, 3])):
        lines, chance = text.split("\n"), pick.random()
        number = pick.randrange(len(lines))
        if chance < 0.3:
            lines[number] = lines[number].partition("=")[0] + "= " + pick.choice(VALUES)
        elif chance < 0.4:
            lines[number] = pick.choice(["", lines[pick.randrange(len(lines))]])
        elif chance < 0.9:
            table = pick.choice(list(TABLES))
            key = pick.choice(TABLES[table].split())
            headers = [n for n, line in enumerate(lines) if line.strip("[]") == table]
            lines += [] if headers else [f"[{table}]"]
            at = pick.choice(headers) + 1 if headers else len(lines)
            lines[at:] = [
                f"{key} = {pick.choice(VALUES)}",
                *(n for n in lines[at : at + 8] if not n.startswith(f"{key} =")),
                *lines[at + 8 :],
            ]
        text = damaged(text, pick) if chance >= 0.9 else "\n".join(lines)
    return text.encode(pick.choice(["utf-8"] * 12 + ["utf-16", "cp1252"]), errors="replace")


def expression(pick, depth):
    if depth == 0 or pick.random() < 0.2:
        return pick.choice(NAMES.split())
    return pick.choice(FORMS).format(expression(pick, depth - 1), expression(pick, depth - 1))


def random_expression(pick):
    table, rule = pick.choice(["constraints", "cash", "penalties", "outputs"]), expression(pick, pick.randint(1, 4))
    if table == "constraints":
        rule += f" {pick.choice(['<=', '<=', '>=', '==', '<'])} {expression(pick, 1)}"
    rule = damaged(rule, pick) if pick.random() < 0.25 else rule
    entry = f"rule = {json.dumps(rule)}\n" + ("carry = true\n" if table == "constraints" else "")
    if table != "outputs" and pick.random() < 0.3:
        entry += f'where = "{expression(pick, 1)} {pick.choice(["> 3", "in [0, 5]", "!= 1 or hour < 2"])}"\n'
    linking = pick.choice(['horizon = "1d"', 'horizon = "all"', 'lookahead = "5h"'])
    stage = pick.choice(["", "", "", "scenarios.count = 2\n", 'every = "6h"\n', 'clawback = ["da"]\n'])
    owner = pick.choice(["", "strategies.s.stages."])
    return f"{SETTING.replace('horizon = ' + json.dumps('1d'), linking)}{stage}[{owner}{table}.x]\n{entry}".encode()


def fuzz(kind, seed, cases, folder):
    """Yields how each case ended. A failure is printed with the lines that differ from the sound spec."""
    pick = random.Random(0)
    rows = [
        f"2024-03-{24 + n // 24}T{n % 24:02}:00Z,{pick.randint(-9, 90)},{pick.randint(1, 90)}" for n in range(8 * 24)
    ]
    (folder / "prices.csv").write_text("\n".join(["time,price,volume", *rows]))
    for case in cases:
        content = {"spec": random_spec, "expression": random_expression}[kind](random.Random(f"{seed}/{case}"))
        (folder / "spec.toml").write_bytes(content)
        started = time.monotonic()
        try:
            with warnings.catch_warnings(action="error"):
                results = arb.run(folder / "spec.toml", threads=1)
                (
                    json.dumps(results.summary, allow_nan=False),
                    str(results),
                    results.daily,
                    results.schedule,
                    results.orders,
                )
            ending = "ran"
        except (arb.SpecError, arb.DataError, arb.SolveError) as error:
            is_clear = all(fault.message for fault in error.faults) and not re.search("[\0\x1b]", str(error))
            ending = "refused" if error.faults and is_clear else f"unclear: {error}"
        except Exception:
            ending = traceback.format_exc(limit=-2)
        if time.monotonic() - started > SLOW_SECONDS:
            ending = "slow"
        if ending not in ("ran", "refused"):
            changed = [
                line[:200] for line in content.decode(errors="replace").split("\n") if line not in SETTING.split("\n")
            ]
            print(f"--- case {case} of seed {seed}: {changed[:9]}\n{ending}", flush=True)
        yield ending if ending in ("ran", "refused") else "failed"


if __name__ == "__main__":
    logging.disable()
    endings, deadline = Counter(), time.monotonic() + float(sys.argv[2])
    with tempfile.TemporaryDirectory() as scratch:
        for outcome in fuzz(sys.argv[1], sys.argv[3], count(), Path(scratch)):
            endings[outcome] += 1
            if time.monotonic() > deadline:
                break
    print(dict(endings), f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")
    sys.exit(bool(endings["failed"]))
