"""A declarative language and compiler for battery trading. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from arb.errors import ArbError, AuditError, Caveat, DataError, SolveError, SpecError
from arb.version import __version__

if TYPE_CHECKING:
    from arb.api.bidding import bid
    from arb.api.checking import check
    from arb.api.compiling import compile, settle
    from arb.api.desk import Desk
    from arb.api.running import load, run
    from arb.api.sweeping import sweep
    from arb.forecasts.history import History
    from arb.forecasts.plug_in import Forecaster
    from arb.report.results import Results
    from arb.sweeps.results import Sweep

# Loaded on first use, so that importing arb is quick and touches no other library.
_HOMES = {
    "bid": "arb.api.bidding",
    "check": "arb.api.checking",
    "compile": "arb.api.compiling",
    "load": "arb.api.running",
    "run": "arb.api.running",
    "settle": "arb.api.compiling",
    "sweep": "arb.api.sweeping",
    "Desk": "arb.api.desk",
    "History": "arb.forecasts.history",
    "Forecaster": "arb.forecasts.plug_in",
    "Results": "arb.report.results",
    "Sweep": "arb.sweeps.results",
}
__all__ = [
    "ArbError",
    "AuditError",
    "Caveat",
    "DataError",
    "Desk",
    "Forecaster",
    "History",
    "Results",
    "SolveError",
    "SpecError",
    "Sweep",
    "__version__",
    "bid",
    "check",
    "compile",
    "load",
    "run",
    "settle",
    "sweep",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'arb' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
