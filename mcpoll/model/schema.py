"""The JSON Schema of a model file, from the same classes that validate it."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from .arrivals import LARGEST_BATCH
from .model import Model
from .times.sample_cells import UNITS
from .times.sample_files import FILE_KEYS

Node = dict[str, Any]

# pydantic leaves a bound that follows a validator under its own name, which JSON Schema does not know.
_BOUNDS = {
    "ge": ("minimum", max),
    "gt": ("exclusiveMinimum", max),
    "le": ("maximum", min),
    "lt": ("exclusiveMaximum", min),
}
_LENGTHS = {"minLength": "minItems", "maxLength": "maxItems"}
_LIMITED = "^(gated )?[1-9][0-9]{0,14}-limited$"
_SECTION_TITLE = re.compile(r"\n\n[A-Z][A-Za-z ]*\n-{3,}\n")  # in a numpy-style docstring


def json_schema() -> dict[str, Any]:
    """Return the schema of clean files. The loader forgives more, and also checks what a schema cannot say."""
    schema = _rewritten(Model.model_json_schema(), _with_standard_bounds)
    schema = _rewritten(schema, _with_summary_alone)
    schema = _rewritten(schema, partial(_with_choice_of_time, time=schema["$defs"]["Queue"]["properties"]["service"]))
    schema = _rewritten(schema, partial(_with_short_forms, classes=schema["$defs"]))
    _allow_file(schema["$defs"]["Empirical"])  # last, or its name alone would pass for a short form
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _allow_file(empirical: Node) -> None:
    """Add the keys that name a file of samples. The loader turns them into samples, so the class lacks them."""
    cell = {"type": ["string", "number", "boolean"]}
    empirical["properties"] |= {
        "file": {"type": "string"},
        "column": {"anyOf": [{"type": "string"}, {"type": "integer", "minimum": 0}]},
        "decimal": {"enum": [".", ","]},
        "unit": {"enum": list(UNITS)},
        "where": {"type": "object", "additionalProperties": {"anyOf": [cell, {"type": "array", "items": cell}]}},
    }
    empirical["oneOf"] = [{"required": empirical.pop("required")}, {"required": ["file"]}]
    empirical["dependentRequired"] = {key: ["file"] for key in FILE_KEYS[1:]}


def _rewritten(node: Any, rewrite: Callable[[Node], Node]) -> Any:
    """Return a copy with ``rewrite`` applied to each table, the innermost first."""
    if isinstance(node, list):
        return [_rewritten(item, rewrite) for item in node]
    if isinstance(node, dict):
        return rewrite({key: _rewritten(value, rewrite) for key, value in node.items()})
    return node


def _with_standard_bounds(node: Node) -> Node:
    """Put each bound under its standard keyword, keeping the tighter of two."""
    for key, (keyword, tighter) in _BOUNDS.items():
        if isinstance(bound := node.get(key), int | float):
            node[keyword] = tighter(node.pop(key), node.get(keyword, bound))
    if node.get("type") == "array":  # there pydantic gives the length the keywords of a string
        node = {_LENGTHS.get(key, key): value for key, value in node.items()}
    return node


def _with_summary_alone(node: Node) -> Node:
    """Cut a description, which is the docstring of a class, before its sections on Python's arguments and examples."""
    if isinstance(description := node.get("description"), str):
        node["description"] = _SECTION_TITLE.split(description)[0]
    return node


def _with_choice_of_time(node: Node, time: Node) -> Node:
    """Restore the choice by ``type`` among switch-over times, which older releases of pydantic leave out."""
    options = node.get("anyOf", [])
    if not all(kind in options for kind in time["oneOf"]):
        return node
    choice = {key: time[key] for key in ("discriminator", "oneOf")}
    return node | {"anyOf": [choice, *(option for option in options if option not in time["oneOf"])]}


def _with_short_forms(node: Node, classes: Node) -> Node:
    """In every choice by ``type``, require that key, and allow a bare number or name where the loader does."""
    if (choice := node.pop("discriminator", None)) is None:
        return node
    kinds = {name: classes[reference.rpartition("/")[2]] for name, reference in choice["mapping"].items()}
    short: list[dict[str, Any]] = []
    if "deterministic" in kinds:
        short.append(
            {key: value for key, value in kinds["deterministic"]["properties"]["mean"].items() if key != "title"}
        )
    elif "geometric" in kinds:
        short.append({"type": "integer", "minimum": 0, "maximum": LARGEST_BATCH})
    if names := [name for name, kind in kinds.items() if not kind.get("required")]:
        short.append({"anyOf": [{"enum": names}, {"type": "string", "pattern": _LIMITED}]})
    return node | {"oneOf": [*short, {"type": "object", "required": ["type"], "oneOf": node["oneOf"]}]}
