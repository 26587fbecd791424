"""Writes reference.md from the schema and the built-in TOML: `python docs/generate_reference.py`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from arb.dsl import inputs, library
from arb.dsl.parser import USAGE
from arb.dsl.schema_strategy import Mathematics
from arb.dsl.scope import REPLACEABLE
from arb.starter import catalogue
from arb.starter.json_schema import Schema, spec_schema

PAGE = Path(__file__).with_name("reference.md")
SCHEMA = spec_schema()
DEFINITIONS = SCHEMA["$defs"]
_NO_PRACTICAL_LIMIT = 1e7

INTRODUCTION = """\
# Language reference

`python docs/generate_reference.py` writes this page from the schema and the package's TOML files.

A spec is TOML, and an unknown key is an error. Paths start at the spec's folder, or at `--data-dir`.
A span is written like `"30min"`, `"2h"` or `"7d"`. A time is `"D-1 09:50"`, on the local clock relative to the
delivery day, or `"T-15min"`, relative to a product's start. In place of a list of names, one name will do.

For completion and checks in an editor, save the output of `arb schema` as `arb.schema.json` and start the spec with
`#:schema ./arb.schema.json`. `arb init` does both.

[Tables](#tables) · [Expressions](#expressions) · [Names](#names) · [The battery](#the-battery) ·
[Built-in strategies](#built-in-strategies) · [Built-in forecasts](#built-in-forecasts)"""
EXPRESSIONS = """\
## Expressions

An expression has numbers, names, `+ - * /` and comparisons, which may be chained. A condition may also use `and`,
`or`, `not` and `x in [1, 2]`. `buy.da` or `buy['da']` picks one market, battery or service. A product of two
decisions is an error. An expression is parsed and never run as Python."""
KINDS_OF_PLAN = {
    "trading": "in the stages that trade",
    "timing": "in a stage with `timing`",
    "delivery": "when the contracts are met",
}
FUNCTIONS = {
    "sum": "Sums over `market`, `battery`, `service`, `segment` or `time`, or per `day`, `week`, `month` or `year`.",
    "mean": "The mean of data over the periods of each `day`, `week`, `month` or `year`.",
    "rolling_sum": "Sums over the span that ends with each period.",
    "prev": "The value one period earlier.",
    "pos": "`x` where it is positive, and 0 elsewhere. Exact, by a binary whose M comes from the bounds.",
    "abs": "The size of `x`. Exact, like `pos`.",
    "min": "The least of two or more values. Exact, like `pos`.",
    "max": "The greatest of two or more values. Exact, like `pos`.",
    "given": "A condition: whether the key is set.",
    "expected": "The mean over a stage's scenarios.",
    "cvar": "The conditional value at risk. A model may only push it up.",
}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([" ".join(cell.split()).replace("|", "\\|") for cell in r] for r in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def code(*names: str) -> str:
    return ", ".join(f"`{name}`" for name in names)


def forms_of(schema: Schema) -> list[Schema]:
    return [form for inner in schema["anyOf"] for form in forms_of(inner)] if "anyOf" in schema else [schema]


def kind_of(schema: Schema) -> str:
    return " or ".join(dict.fromkeys(map(_kind_of_form, forms_of(schema))))


def _kind_of_form(form: Schema) -> str:
    if "const" in form or "enum" in form:
        return " or ".join(code(json.dumps(value)) for value in form.get("enum", [form.get("const")]))
    if form.get("type") == "array":
        return f"list of {kind_of(form['items'])}"
    if "$ref" in form or form["type"] == "object":
        return "table"
    words = {"string": "text", "boolean": "true or false", "integer": "whole number"}
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = [f"{sign} {form[key]:g}" for key, sign in signs.items() if abs(form.get(key, 1e99)) < _NO_PRACTICAL_LIMIT]
    kind = form.get("format") or words.get(form["type"], form["type"])
    if len(limits) == 2 and form.keys() >= {"minimum", "maximum"}:
        return f"{kind} from {form['minimum']:g} to {form['maximum']:g}"
    return f"{kind} {' and '.join(limits)}".strip()


def nested(schema: Schema, path: str) -> Iterator[tuple[str, str]]:
    """Each definition that a value may hold, with the dotted key at which it stands."""
    for form in forms_of(schema):
        if "$ref" in form:
            yield form["$ref"].rpartition("/")[2], path
        elif isinstance(form.get("additionalProperties"), dict):
            yield from nested(form["additionalProperties"], f"{path}.NAME")
        elif "items" in form:
            yield from ((name, f"[{at}]") for name, at in nested(form["items"], path))


def keys(definition: Schema, names: Iterable[str]) -> str:
    def row(name: str, value: Schema) -> list[str]:
        default = "" if value.get("default", "") in ("", [], {}) else code(json.dumps(value["default"]))
        inner = [DEFINITIONS[held].get("description", "") for held, _ in nested(value, "")]
        meaning = value.get("description") or next(iter(inner), "")
        return [code(name), kind_of(value), "required" if name in definition.get("required", ()) else default, meaning]

    return table(("Key", "Value", "Default", "Meaning"), (row(n, definition["properties"][n]) for n in names))


def sections(name: str, path: str, done: set[str]) -> Iterator[str]:
    """A definition's section and those of the tables in it, each where it first occurs."""
    if name in done:
        return
    done.add(name)
    definition = DEFINITIONS[name]
    own, title, notes = dict(definition["properties"]), code(f"[{path}]"), []
    if method := own.get("method"):
        title += f' with `method = "{method["const"]}"`' if "const" in method else " with a plug-in"
    if own.keys() >= Mathematics.model_fields.keys():
        notes.append(f"It may have its own {code(*Mathematics.model_fields)}.")
        own = {key: value for key, value in own.items() if key not in Mathematics.model_fields}
    reading = DEFINITIONS["Source"]["properties"]
    if name != "Source" and own.keys() >= reading.keys():
        notes.append("It also takes the keys of a market's `prices` table.")
        own = {key: value for key, value in own.items() if value != reading.get(key)}
    yield from (f"### {title}", " ".join([definition.get("description", ""), *notes]), keys(definition, own))
    for key, value in own.items():
        for inner, at in nested(value, f"{path.strip('[]')}.{key}"):
            if inner != "Source" or name == "Market":
                yield from sections(inner, at, done)


def tables() -> Iterator[str]:
    properties = SCHEMA["properties"]
    last = ("forecasts", "strategies", *Mathematics.model_fields)
    order = sorted(properties, key=lambda name: last.index(name) if name in last else -1)
    yield from ("## Tables", "At the top of a spec:", keys(SCHEMA, order))
    yield (
        f"{code(*Mathematics.model_fields)} may also stand in a strategy or a stage. The innermost name wins, and "
        "`name = false` removes an entry. A stage's own rules bind that stage's plan; all others bind every plan and "
        "the final schedule. `[penalties]` has the keys of `[cash]`, and `[outputs]` those of `[let]`."
    )
    done: set[str] = set()
    for key in order:
        for name, path in nested(properties[key], key):
            yield from sections(name, path, done)


def expressions() -> Iterator[str]:
    yield EXPRESSIONS
    yield table(("Function", "Written as", "Meaning"), ([code(f), _usage(USAGE[f]), FUNCTIONS[f]] for f in USAGE))


def _usage(text: str) -> str:
    calls, _, remark = text.rpartition(")")
    return "`" + calls.replace("), ", ")`, `").replace(") or ", ")` or `") + ")`" + remark


def names() -> Iterator[str]:
    groups = {
        key.removesuffix("INPUTS").strip("_").lower(): v for key, v in vars(inputs).items() if key.endswith("INPUTS")
    }
    rows = (
        [
            code(i.key),
            i.unit if i.unit not in (None, "1") else "",
            ", ".join(filter(None, (i.grain, *i.dims))),
            group,
            i.description,
        ]
        for group, supplied in groups.items()
        for i in supplied
    )
    yield "## Names"
    yield "arb supplies these, and [the battery](#the-battery) defines more. `profit` is all cash terms over a window."
    yield table(("Name", "Unit", "Varies by", "Only with", "Meaning"), rows)
    yield (
        f"If you define {code(*sorted(REPLACEABLE - inputs.BATTERY_KEYS.keys()))} or a battery's key, the built-in "
        "rules follow your definition. Any other name that you reuse keeps its meaning inside the built-in rules."
    )


def _entries(tables: Mathematics, prefix: str = "") -> Iterator[list[str]]:
    for kind in Mathematics.model_fields:
        for name, entry in getattr(tables, kind).items():
            yield [code(f"{prefix}{kind}.{name}"), _definition(entry), entry.description if entry else ""]


def _definition(entry: Any) -> str:
    if entry is None:
        return "removed"
    given = entry.model_dump(exclude_unset=True, exclude={"description"})
    rule = [code(" ".join(given.pop("rule").split()))] if "rule" in given else []
    where = [f"where {code(given.pop('where'))}"] if "where" in given else []
    return ", ".join([*rule, *where, *(code(f"{key} = {json.dumps(value)}") for key, value in given.items())])


def battery() -> Iterator[str]:
    for name in (catalogue.BATTERY, *catalogue.part_names()):
        file = library.tables(library.model_file(name))
        layers = {"": file} | {f"{kind}.": getattr(file, kind) for kind in KINDS_OF_PLAN}
        yield from (
            "## The battery" if name == catalogue.BATTERY else f"### {name.capitalize().replace('_', ' ')}",
            file.description,
        )
        if notes := [f"`{kind}` entries hold {when}." for kind, when in KINDS_OF_PLAN.items() if getattr(file, kind)]:
            yield " ".join(notes)
        rows = (row for prefix, layer in layers.items() if layer for row in _entries(layer, prefix))
        yield table(("Entry", "Definition", "Meaning"), rows)


def _inline(value: Any, key: str) -> list[str]:
    if isinstance(value, dict):
        return [pair for name, inner in value.items() for pair in _inline(inner, f"{key}.{name}".lstrip("."))]
    return [] if key.endswith("description") else [f"{key} = {json.dumps(value)}"]


def built_ins() -> Iterator[str]:
    def strategy(name: str, description: str) -> list[str]:
        data = dict(library.strategy_file(name).data["strategies"][name])
        stages = [f"{n}. {code(*_inline(stage, ''))}" for n, stage in enumerate(data.pop("stages", ()), 1)]
        return [code(name), description, "<br>".join(stages), code(*_inline(data, ""))]

    yield from (
        "## Built-in strategies",
        "They trade the markets whose `role` or name is `da` or `id`. `arb strategies NAME` prints one's TOML.",
    )
    yield table(("Name", "Meaning", "Stages", "Also"), (strategy(*item) for item in catalogue.strategies().items()))
    settings = library.forecast_file().data["forecasts"]
    rows = ([code(name), text, code(*_inline(settings[name], ""))] for name, text in catalogue.forecasts().items())
    yield from (
        "## Built-in forecasts",
        "These need no `[forecasts]` table.",
        table(("Name", "Meaning", "Settings"), rows),
    )


def page() -> str:
    return "\n\n".join([INTRODUCTION, *tables(), *expressions(), *names(), *battery(), *built_ins()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
