"""The command leaves other people's modules as it found them."""

import json
import os
import subprocess
import sys

from support import synthetic_prices, write_prices

SPEC = """\
backtest = { timezone = "UTC", start = 2024-01-30, strategies = ["planned"] }
batteries.main = { power_mw = 1, duration_h = 1 }
markets.da = { prices = "da.csv", synthetic = true }
forecasts.trees = { market = "da", method = "xgboost", trees = 2 }
strategies.planned.stages = [{ trade = ["da"], prices.da = "trees" }]
"""

# A patch may be undone before the command ends, so this looks at every import along the way.
WATCHED_RUN = """
import ctypes, dataclasses, functools, importlib, json, os, sys, types, warnings

def functions():
    watched = (dataclasses, functools, importlib, os, warnings)
    return {(m.__name__, name): value for m in watched for name, value in vars(m).items() if callable(value)}

def is_ours(value):
    return str(getattr(type(value), "__module__", "")).startswith("arb.")

def look():
    found.update(f"replaced {name}" for name, value in functions().items() if before.get(name, value) is not value)
    found.update(f"hooked imports with {finder}" for finder in sys.meta_path if is_ours(finder))
    for name in ("dask", "polars", "sklearn"):
        if (module := sys.modules.get(name, os)) is None or is_ours(module):
            found.add(f"hid or faked {name}")

def audit(event, arguments):
    if event == "import" and "." not in arguments[0]:
        look()
    elif event == "ctypes.dlsym" and arguments[1] == "mallopt":
        found.add("tuned malloc")
    elif event == "os.putenv" and b"THREADS" in os.fsencode(arguments[0]):
        found.add(f"set {arguments[0]}")

found, before = set(), functions()
sys.addaudithook(audit)
from arb.cli.main import main
sys.argv = ["arb", "run", "spec.toml"]
try:
    main()
except SystemExit as stop:
    assert not stop.code
look()
for name, module in list(sys.modules.items()):
    if isinstance(module, types.ModuleType) and name.partition(".")[0] not in ("arb", "__main__"):
        found.update(f"put its own {name}.{key}" for key, value in list(vars(module).items()) if is_ours(value))
if not sys.modules["xgboost"].compat.SKLEARN_INSTALLED:
    found.add("hid scikit-learn from XGBoost")
print(json.dumps(sorted(found)))
"""


def test_a_run_fakes_hides_replaces_and_tunes_nothing(tmp_path):
    write_prices(tmp_path / "da.csv", synthetic_prices(30)["da"])
    (tmp_path / "spec.toml").write_text(SPEC)
    untuned = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    command = [sys.executable, "-c", WATCHED_RUN]
    done = subprocess.run(command, cwd=tmp_path, env=untuned, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == []
