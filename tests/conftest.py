import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.register_profile("unshrunk", settings.get_profile("seeded"), phases=[Phase.generate])
settings.load_profile("seeded")
os.environ["ARB_STORE_FORECASTS"] = "0"  # no test may lean on another, or on an earlier run
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core already has a worker


def pytest_runtest_teardown():
    """What the imports and earlier tests keep alive need not be searched for garbage again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of real prices and independent results, which is not part of the repository."""
    folder = Path(os.environ.get("ARB_SHARED", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "expected").is_dir():
        reason = f"no reference data in {folder}; set ARB_SHARED to its folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
