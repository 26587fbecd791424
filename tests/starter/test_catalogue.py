import runpy
import subprocess
import sys
import tomllib

import pytest
from support import ROOT, command, profit, synthetic_prices

import arb
from arb.dsl.document import parse_document
from arb.dsl.spec import load_spec
from arb.starter import catalogue

SETTING = """\
[backtest]
timezone = "UTC"
strategies = ["{}"]
[batteries.main]
power_mw = 10
duration_h = 2
cycles_per_day = 1
[markets.da]
[markets.id]
"""


def loaded(text):
    return load_spec(parse_document(text, "spec.toml"), ["da", "id", *["up"] * (".up]" in text)])


@pytest.mark.parametrize("name", catalogue.strategies())
def test_a_pasted_strategy_is_the_built_in_one(name):
    def meaning(text):
        strategy = loaded(text).strategies[name]
        rules = [{key: rule.term for key, rule in stage.scope.rules} for stage in strategy.stages]
        return strategy.benchmark, strategy.causal, [stage.table for stage in strategy.stages], rules

    pasted = SETTING.format(name) + catalogue.toml_of(name)
    assert not loaded(pasted).strategies[name].place.document.built_in
    assert meaning(pasted) == meaning(SETTING.format(name))


def test_a_pasted_forecast_is_the_built_in_one():
    for written in catalogue.forecasts():
        groups = {'"other markets"': "[markets.up]\n", '"markets on call"': "[markets.up]\nskip_rate = 0.5\n"}
        members = [member for group, member in groups.items() if group in catalogue.toml_of(written)]
        setting = SETTING.format("da_only") + (members or ['[reserves.up]\ndirection = "up"\n'])[0]
        name, pasted = written.replace("{}", "up"), loaded(setting + catalogue.toml_of(written))
        assert list(pasted.settings.forecasts) == [name]
        assert pasted.forecasts[name].table == loaded(setting).forecasts[name].table


def test_the_pasted_battery_changes_nothing_until_it_is_edited():
    prices = synthetic_prices(1)
    prices |= {"up": prices["da"] / 4, "imbalance": prices["id"]}
    parts = '[imbalance]\n[reserves.up]\ndirection = "up"\nutilisation = 0.2\n'
    setting = SETTING.format("s") + '[[strategies.s.stages]]\ntrade = ["da", "up"]\n' + parts
    done = command("strategies", "battery")
    edited = done.stdout.replace("cycles_per_day * capacity", "0.5 * capacity")
    plain, pasted, changed = (
        profit(arb.run(tomllib.loads(setting + t), prices=prices)) for t in ("", done.stdout, edited)
    )
    assert changed < pasted == pytest.approx(plain)


def test_the_list_and_a_misspelt_name():
    listed = {line.split()[0] for line in command("strategies").stdout.splitlines() if line}
    assert {path.stem for path in (ROOT / "arb/strategies").glob("*.toml")} - listed == {"battery"}
    with pytest.raises(arb.SpecError, match="did you mean 'integrated'"):
        catalogue.toml_of("integrate")


def test_the_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs/generate_reference.py"))
    is_current = generator["PAGE"].read_text(encoding="utf-8") == generator["page"]()
    assert is_current, "run `python docs/generate_reference.py`"


def test_version():
    assert command("--version").stdout == f"arb {arb.__version__}\n"


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_importing_arb_or_its_command_loads_no_heavy_library():
    modules = {name.partition(".")[0] for name in python("import sys, arb, arb.cli.main; print(*sys.modules)")}
    heavy = {
        "numpy",
        "pandas",
        "polars",
        "scipy",
        "xarray",
        "linopy",
        "highspy",
        "plotly",
        "pydantic",
        "xgboost",
        "httpx",
    }
    assert "arb" in modules
    assert not modules & heavy


def test_importing_all_of_arb_changes_no_global_setting():
    code = """
import gc, logging, os, random, sys, warnings
import highspy, linopy, numpy, pandas, scipy.sparse, xarray

def settings():
    return {
        "numpy": (numpy.geterr(), numpy.get_printoptions(), numpy.random.get_state()[1].tolist()),
        "pandas": pandas._config.config._global_config,
        "xarray": dict(xarray.get_options()),
        "linopy": vars(linopy.options),
        "warnings": warnings.filters,
        "logging": (logging.root.level, logging.root.handlers, logging.getLogger("linopy").level),
        "python": (sys.excepthook, sys.getrecursionlimit(), sys.getswitchinterval(), sys.path, random.getstate()),
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "environment": dict(os.environ),
    }

before = {name: repr(value) for name, value in settings().items()}
import arb
for name in arb.__all__:
    getattr(arb, name)
print(*(name for name, value in settings().items() if repr(value) != before[name]))
"""
    assert python(code) == []
