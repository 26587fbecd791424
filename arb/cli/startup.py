"""Makes the command's own process start and stop quickly. None of this applies to the Python API."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class _Deferred(ModuleType):
    """Stands for a module until something in it is used."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(self.__name__), name)


@contextmanager
def quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage, so collecting during them, or after, is wasted time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def load_linopy() -> None:
    """SciPy touches every part of NumPy, and so loads its Fortran and test tools for nothing: measured, 0.03 s."""
    import numpy

    for name in ("f2py", "testing"):
        vars(numpy).setdefault(name, _Deferred(f"numpy.{name}"))
    _load_linopy_without_dask()


def _load_linopy_without_dask() -> None:
    """xarray imports all of dask.array just to learn that an array is not one: measured, 0.4 s of a 2.4 s run.

    It looks once and remembers, so dask is hidden for that moment, unless a plug-in might want the two together.
    """
    from importlib.metadata import entry_points, version

    from arb.dsl.schema_forecast import ENTRY_POINTS

    # Only for the version that Python 3.11 gets. Later ones leave dask alone, and would take the placeholder for it.
    is_slow = version("xarray").startswith("2026.9.")
    if not is_slow or {"dask", "xarray"} & sys.modules.keys() or entry_points(group=ENTRY_POINTS):
        return
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        import linopy

        linopy.Model()
    finally:
        del sys.modules["dask"]
