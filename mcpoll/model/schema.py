"""The JSON Schema of a model file, from the same classes that validate it."""

from __future__ import annotations

from typing import Any

from .system import Model

_BARE_NUMBER = {"type": "number", "minimum": 0}


def json_schema() -> dict[str, Any]:
    """It describes clean files. The loader forgives more, and also checks what a schema cannot say."""
    schema = Model.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_with_short_forms(schema, schema["$defs"])}


def _with_short_forms(node: Any, classes: dict[str, Any]) -> Any:
    """In every choice by ``type``, require that key, and allow a bare number or name where the loader does."""
    if isinstance(node, list):
        return [_with_short_forms(item, classes) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _with_short_forms(value, classes) for key, value in node.items()}
    if (choice := node.pop("discriminator", None)) is None:
        return node
    kinds = {name: classes[reference.rpartition("/")[2]] for name, reference in choice["mapping"].items()}
    short = [_BARE_NUMBER] * bool({"deterministic", "geometric"} & kinds.keys())
    if names := [name for name, kind in kinds.items() if not kind.get("required")]:
        short.append({"anyOf": [{"enum": names}, {"type": "string", "pattern": "^(gated )?[0-9]+-limited$"}]})
    return node | {"oneOf": [*short, {"type": "object", "required": ["type"], "oneOf": node["oneOf"]}]}
