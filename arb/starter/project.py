"""Writes a new project: a commented spec that runs at once, its JSON Schema, and prices if the user has none."""

import datetime as dt
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from arb.dsl.presets import presets
from arb.errors import DataError, Fault
from arb.files import write_whole, writing_to
from arb.starter import synthetic
from arb.starter.json_schema import schema_text
from arb.starter.places import presets_in

SPEC, SCHEMA = "spec.toml", "arb.schema.json"
BRITISH_ZONE, BRITISH_DAY_START = "Europe/London", "D-1 23:00"
Source = Mapping[str, Any]  # a `prices` table


@dataclass(frozen=True)
class Outline:
    """What differs from one starter spec to another."""

    markets: Mapping[str, Source]
    timezone: str
    day_start: str
    first_day: dt.date
    last_day: dt.date
    currency: str | None
    has_history: bool = True
    can_learn: bool = True  # it has both markets, and the history that `backed` needs
    has_gaps: bool = False
    prices: Mapping[str, str] = field(default_factory=dict)  # synthetic ones to write, by file name
    presets: Mapping[str, str] = field(default_factory=dict)  # by market and reserve, where one is known
    reserves: Mapping[str, Source] = field(default_factory=dict)
    series: Mapping[str, Source] = field(default_factory=dict)
    imbalance: str | None = None  # the file of GB's system price

    @property
    def is_stack(self) -> bool:
        return bool(self.reserves) and self.can_learn


def synthetic_outline() -> Outline:
    markets = {"da": {"path": [synthetic.DAY_AHEAD]}, "id": {"path": [synthetic.INTRADAY]}}
    start, end = synthetic.START, synthetic.END
    return Outline(
        markets,
        BRITISH_ZONE,
        BRITISH_DAY_START,
        start,
        end,
        "GBP",
        prices=synthetic.price_files(),
        presets=presets_in(BRITISH_ZONE),
    )


def write_project(folder: Path, outline: Outline) -> list[Path]:
    return write_files(folder, _spec_text(outline, folder), outline.prices)


def write_files(folder: Path, spec: str, data: Mapping[str, str]) -> list[Path]:
    """Nothing is written if any of the files exists."""
    texts = {SPEC: spec, SCHEMA: schema_text(), **data}
    with writing_to(folder):
        taken = [folder / name for name in texts if os.path.lexists(folder / name)]
    if taken:
        fix = "choose a new or an empty folder; nothing was written"
        raise DataError(Fault(f"already holds {', '.join(path.name for path in taken)}", fix, str(folder)))
    write_whole({folder / name: text.encode() for name, text in texts.items()})
    return [folder / name for name in texts]


def _spec_text(outline: Outline, folder: Path) -> str:
    foresight = [f"{name}_only" for name in outline.markets] + ["integrated"] * (len(outline.markets) > 1)
    online = ["online_da"] * ("da" in outline.markets and outline.has_history)
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters["toml"] = _toml
    template = environment.from_string(files("arb.starter").joinpath("spec.toml.j2").read_text(encoding="utf-8"))
    return template.render(
        vars(outline),
        markets={name: _shortest(source, folder) for name, source in outline.markets.items()},
        schema=SCHEMA,
        synthetic=bool(outline.prices),
        reserves={name: _shortest(source, folder) for name, source in outline.reserves.items()},
        facts={name: presets()[preset].facts for name, preset in outline.presets.items()},
        is_stack=outline.is_stack,
        strategies=["stack"] if outline.is_stack else [*["backed"] * outline.can_learn, *foresight, *online, "mine"],
        parent=foresight[-1],
    )


def _shortest(source: Source, folder: Path) -> object:
    """A `prices` value whose paths start at the spec's folder."""
    paths = [_from(folder, Path(path)).as_posix() for path in source["path"]]
    path = paths if paths[1:] else paths[0]
    return {**source, "path": path} if source.keys() - {"path"} else path


def _from(folder: Path, path: Path) -> Path:
    """Relative where the two lie near each other, so that they can be moved together."""
    near = path.is_absolute() and path.is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(path, folder.resolve())) if near else path


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(v)}" for key, v in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
