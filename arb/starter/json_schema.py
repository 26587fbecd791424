"""The JSON Schema of a spec, for editors."""

import json
from typing import Any

from arb.dsl.presets import TABLES, presets
from arb.dsl.schema import FORMAT, Settings
from arb.dsl.schema_forecast import METHODS
from arb.dsl.schema_investment import OR_FALSE, Investment

Schema = dict[str, Any]


def spec_schema() -> Schema:
    schema = _for_toml(Settings.model_json_schema())
    # Otherwise a misspelt option of a built-in method would pass as a plug-in's.
    schema["$defs"]["PlugIn"]["properties"]["method"]["not"] = {"enum": list(METHODS)}
    schema["properties"]["format"]["enum"] = list(range(1, FORMAT + 1))
    for table, model in TABLES.items():
        keys = schema["$defs"][model.__name__]["properties"]
        fitting = [preset for preset in presets().values() if table in preset.tables]
        keys["preset"]["enum"] = [preset.name for preset in fitting]
        for key in keys.keys() & {key for preset in fitting for key in preset.facts}:  # `false` takes it away
            keys[key] = _or_false(keys[key])
    # Some versions of pydantic lose a table's definition if a validator names it as its input.
    keys = schema["$defs"][Investment.__name__]["properties"]
    keys |= {key: _or_false(keys[key]) for key, field in Investment.model_fields.items() if OR_FALSE in field.metadata}
    keys["items"]["additionalProperties"] = _or_false(keys["items"]["additionalProperties"])
    reserve = schema["$defs"]["Reserve"]
    reserve["anyOf"] = [{"required": reserve.pop("required")}, {"required": ["preset"]}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "arb spec", **schema}


def _or_false(key: Schema) -> Schema:
    notes = {word: key[word] for word in ("description", "default") if word in key}
    own = {word: value for word, value in key.items() if word not in notes}
    return notes | {"anyOf": [*(own["anyOf"] if own.keys() == {"anyOf"} else [own]), {"const": False}]}


def schema_text() -> str:
    return json.dumps(spec_schema(), indent=2) + "\n"


def _for_toml(schema: Schema) -> Schema:
    """TOML has no null, and the short forms of a value overlap, so that `oneOf` would refuse them."""
    made = {key: value for key, value in schema.items() if key not in ("title", "oneOf", "anyOf") and value is not None}
    for key in made.keys() & {"properties", "$defs"}:
        made[key] = {name: _for_toml(inner) for name, inner in made[key].items()}
    for key in made.keys() & {"items", "additionalProperties"}:
        made[key] = _for_toml(made[key]) if isinstance(made[key], dict) else made[key]
    choices = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    forms = [_for_toml(form) for form in choices if form != {"type": "null"}]
    if forms[1:] or (forms and "$ref" in forms[0]):
        return made | {"anyOf": forms}
    return (forms[0] if forms else {}) | made
