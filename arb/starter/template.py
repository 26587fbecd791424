"""The starters for one kind of job: a spec in `templates/`, and the synthetic files that it reads."""

import datetime as dt
from collections.abc import Callable
from importlib.resources import files

from arb.errors import Fault, SpecError, did_you_mean
from arb.starter import synthetic

_FIRST = dt.date(2024, 1, 1)
_DATA: dict[str, Callable[[], dict[str, str]]] = {
    "solar": lambda: synthetic.solar_farm_files(_FIRST, dt.date(2024, 12, 31)),
    "load": lambda: synthetic.factory_files(_FIRST, dt.date(2024, 3, 31)),
    "real-time": lambda: synthetic.real_time_files(_FIRST, dt.date(2024, 3, 31)),
}


def template(name: str) -> tuple[str, dict[str, str]]:
    """The spec, and its data by file name."""
    if name not in _DATA:
        raise SpecError(Fault(f"there is no template '{name}'", did_you_mean(name, _DATA), "--template"))
    return (files("arb.starter") / "templates" / f"{name}.toml").read_text(encoding="utf-8"), _DATA[name]()
