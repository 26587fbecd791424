"""The JSON Schema of a spec, for editors."""

import json
from typing import Any

from arb.dsl.schema import FORMAT, Settings
from arb.dsl.schema_forecast import METHODS

Schema = dict[str, Any]


def spec_schema() -> Schema:
    schema = _for_toml(Settings.model_json_schema())
    # Otherwise a misspelt option of a built-in method would pass as a plug-in's.
    schema["$defs"]["PlugIn"]["properties"]["method"]["not"] = {"enum": list(METHODS)}
    schema["properties"]["format"]["enum"] = list(range(1, FORMAT + 1))
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "arb spec", **schema}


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
