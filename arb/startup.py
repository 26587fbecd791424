"""Makes arb's own processes start quickly: the command, and a sweep's workers. A caller's process is left alone."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage, so it is a waste to collect during them, or to scan them later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def load_linopy() -> None:
    """With what xarray imports only for its first array, so that `quick_imports` covers that too."""
    import linopy

    linopy.Model()
