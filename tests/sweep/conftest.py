import pytest
from support import synthetic_prices, write_prices

SPEC = """\
[backtest]
timezone = "UTC"
strategies = ["da_only"]

[batteries.main]
power_mw = 10
duration_h = 1

[markets.da]
prices = "da.csv"
synthetic = true

[markets.id]
prices = "id.csv"
synthetic = true
"""


@pytest.fixture(autouse=True)
def user_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return tmp_path / "user" / "arb" / "cases"


@pytest.fixture
def spec_file(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    for name, prices in synthetic_prices(4).items():
        write_prices(folder / f"{name}.csv", prices)
    (folder / "spec.toml").write_text(SPEC)
    return folder / "spec.toml"


@pytest.fixture
def solves(monkeypatch):
    """The backtests that were run in this process, which with threads=1 is all of them."""
    from arb.sweeps import job

    calls, real = [], job.run_backtest
    monkeypatch.setattr(job, "run_backtest", lambda prepared: calls.append(prepared) or real(prepared))
    return calls
