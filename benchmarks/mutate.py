"""Breaks a copy of arb on purpose, one way at a time. A test must fail for each.

Usage: python benchmarks/mutate.py [PART OF A NAME]...

Only the tests that need no real prices are run.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TESTS = [
    *(f"tests/engine/test_{name}.py" for name in ("battery", "data", "hindsight", "failures")),
    *(f"tests/clock/test_{name}.py" for name in ("delivery", "closing")),
    "tests/language/test_meaning.py",
    *(f"tests/engine/test_{name}.py" for name in ("expressions", "properties")),
]
BATTERY = "strategies/battery.toml"
MUTATIONS = {
    "trading's sign": (BATTERY, "price * (sell - buy)", "price * (buy - sell)"),
    "no fee on sales": (BATTERY, "-fee * (buy + sell)", "-fee * buy"),
    "no end level": (BATTERY, "soc == soc_end * capacity", "soc >= 0 * capacity"),
    "no lowest level": (BATTERY, "soc_min * capacity <= soc", "0 * capacity <= soc"),
    "discharge gains energy": (BATTERY, "called_out) / discharge_efficiency", "called_out) * discharge_efficiency"),
    "cycles at the meter": (BATTERY, "sum(stored, per=day) <=", "sum(actual_charge + called_in, per=day) <="),
    "no self-discharge": (BATTERY, "retention * soc_before", "soc_before"),
    "wear on charge alone": (BATTERY, "(actual_charge + actual_discharge)", "actual_charge"),
    "a budget that does not accrue": (BATTERY, " * sum(step_h, per=year) / year_h", ""),
    "reserve energy at the end only": ("strategies/parts/reserves.toml", "<= soc_before <=", "<= soc <="),
    "a wider gross volume": ("strategies/simultaneous.toml", "2 * e_max", "3 * e_max"),
    "an upper M too small": ("compiler/big_m.py", "* above[bounded]", "* (0.9 * above[bounded])"),
    "a lower M too small": ("compiler/big_m.py", "* below[bounded]", "* (0.9 * below[bounded])"),
    "a relaxation that loses profit is accepted": ("solver/solve.py", "loss > 1e-10 * size + 1e-9", "loss > np.inf"),
    "a relaxation that breaks a row is accepted": (
        "solver/solve.py",
        "broken = rows[_outside(",
        "broken = rows[:0]; [_outside(",
    ),
    "min as max": ("compiler/expressions.py", 'node.function == "max"', 'node.function != "pos"'),
    "penalties as rewards": ("compiler/lowering.py", "(-1.0, rule)", "(1.0, rule)"),
    "a clawback that grows": ("compiler/contracts.py", "np.inf, known)", "np.inf, 2 * known)"),
    "a rolling sum one period long": ("compiler/sums.py", "axis.time[column] < span", "axis.time[column] <= span"),
    "a constant row is dropped": ("compiler/bounds.py", "if rows.source:", "if False:"),
    "a loose MIP gap": ("solver/highs.py", "EXACT = 1e-9", "EXACT = 0.05"),
    "a time limit as an optimum": ("solver/highs.py", 'kTimeLimit: "out of time"', 'kTimeLimit: "optimal"'),
    "state from the end of the lookahead": (
        "clock/entries.py",
        "part[model.axis.committed[part]]",
        "part[~model.axis.committed[part]]",
    ),
    "settlement drops a term": (
        "settlement/settle.py",
        "for booked in cash.values()",
        "for booked in [*cash.values()][:2]",
    ),
    "settlement books the site to a battery": (
        "settlement/settle.py",
        "slice(-1, None) if of_site",
        "slice(1) if of_site",
    ),
    "a bid misses its limit": ("settlement/orders.py", "price <= limit", "price < limit"),
    "an audit that passes anything": ("arrays/rules.py", "TOLERANCE = 1e-6", "TOLERANCE = 1e6"),
    "the last gate for the first": ("clock/decisions.py", "np.minimum.reduceat(np.min(", "np.maximum.reduceat(np.min("),
    "a product open after its start": ("feeds/loading.py", "np.minimum(self.gates", "np.maximum(self.gates"),
    "an issue known too soon": ("feeds/feed.py", "_version_key(position, now)", "_version_key(position, now + 86400)"),
    "a budget that forgets the day so far": ("clock/past.py", "(starts < count)", "(starts < 0)"),
    "a gate a day late": ("feeds/calendar.py", "self.day_of(starts) * DAY", "(self.day_of(starts) + 1) * DAY"),
    "a filled price known too soon": ("feeds/feed.py", "np.maximum(due, due[filled.needs])", "due"),
}


def failing_test(path, sound, broken):
    """The first test that fails with this change, or None."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for folder in ("arb", "tests"):
            shutil.copytree(ROOT / folder, copy / folder)
        shutil.copy(ROOT / "pyproject.toml", copy)
        text = (copy / "arb" / path).read_text(encoding="utf-8")
        if sound not in text:
            sys.exit(f"arb/{path} no longer holds: {sound}")
        (copy / "arb" / path).write_text(text.replace(sound, broken, 1), encoding="utf-8")
        command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", "--hypothesis-profile=unshrunk", *TESTS]
        done = subprocess.run(command, cwd=copy, capture_output=True, text=True, check=False)
    failed = re.search(r"^FAILED \S+::(\w+)", done.stdout, re.MULTILINE)
    if done.returncode and not failed:
        sys.exit(f"the tests did not run:\n{done.stdout}{done.stderr}")
    return failed and failed[1]


if __name__ == "__main__":
    if unchanged := failing_test(BATTERY, "", ""):
        sys.exit(f"{unchanged} fails without any change")
    missed = 0
    for name, mutation in MUTATIONS.items():
        if any(part in name for part in sys.argv[1:] or [""]):
            test = failing_test(*mutation)
            missed += test is None
            print(f"{name}: {test or 'MISSED'}", flush=True)
    sys.exit(bool(missed))
