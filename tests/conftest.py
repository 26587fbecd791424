import gc
import os

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.register_profile("unshrunk", settings.get_profile("seeded"), phases=[Phase.generate])
settings.load_profile("seeded")
os.environ["ARB_STORE_FORECASTS"] = "0"  # no test may lean on another, or on an earlier run
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core already has a worker

# About a minute that reaches every library.
SHORT = (
    "compatibility/",
    "engine/test_failures.py",
    "engine/test_solvers.py",
    "explain/test_changed.py",
    "forecasts/test_whole_day.py::test_an_input",
    "forecasts/test_methods.py::test_xgboost",
    "fetch/test_prices.py",
    "reader/test_files.py",
    "report/test_figures.py",
    "starter/test_schema.py",
    "sweep/test_cases.py::test_a_saved",
    "sweep/test_processes.py::test_a_cluster",
    "test_command.py::test_results",
    "test_docs.py::test_the_commands_and_code_of_a_page_run[docs/python.md",
    "test_reference.py::test_the_study",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SHORT):
            item.add_marker("short")


def pytest_runtest_teardown():
    """What the imports and earlier tests keep alive need not be searched for garbage again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of real prices and independent results, which is not part of the repository."""
    from support import SHARED

    if not (SHARED / "expected").is_dir():
        reason = f"no reference data in {SHARED}; set ARB_SHARED to its folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED
