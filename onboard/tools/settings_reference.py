"""The JSON Schema for editors and the settings reference, both made from the settings' own types."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec

from onboard.config.settings import RunFile
from onboard.config.vehicle import defaults_for_size

Schema = dict[str, Any]

# In a file these hold a name or a path, which the loader replaces with what the types describe.
TEXT: Schema = {"type": "string"}
ONLY_NAMED: dict[tuple[str, str], tuple[Schema, str]] = {
    ("RunFile", "port"): (
        {"type": ["string", "object"]},
        "reference (the default), a path, or {name, dbc}",
    ),
    ("Follow", "device"): (TEXT, "reference (the default), or a path"),
    ("Follow", "table"): ({"type": ["string", "null"]}, "a path"),
    ("Follow", "correction"): ({"type": ["string", "null"]}, "a path"),
}
ALSO_NAMED = {
    ("RunFile", "vehicle"): "micro_ev, sedan, scooter or a path",
    ("Corridor", "left"): "a CSV file with x_m and y_m",
    ("Corridor", "right"): "a CSV file",
}
EXTENDS = TEXT | {"description": "Another run file, whose values this one overrides key by key."}


def _definitions() -> dict[str, Schema]:
    """By type name, as a file has them."""
    _, definitions = msgspec.json.schema_components([RunFile])
    for (name, key), (schema, words) in ONLY_NAMED.items():
        described = definitions[name]["properties"][key]["description"]
        definitions[name]["properties"][key] = schema | {"description": described, "x-words": words}
        definitions[name]["required"] = [
            each for each in definitions[name]["required"] if each != key
        ]
    for (name, key), words in ALSO_NAMED.items():
        typed = definitions[name]["properties"][key]
        notes = {note: typed.pop(note) for note in ("description", "default") if note in typed}
        definitions[name]["properties"][key] = notes | {"anyOf": [typed, TEXT | {"x-words": words}]}
    definitions["RunFile"]["properties"] = {"extends": EXTENDS} | definitions["RunFile"][
        "properties"
    ]
    small, large = (defaults_for_size(size, 0, 0, 1) for size in (0.85, 2.7))
    for key in small:
        definitions["Vehicle"]["required"].remove(key)
        definitions["Vehicle"]["properties"][key]["x-default"] = (
            "two on each side" if key == "ir" else f"{small[key]:g} to {large[key]:g}, by size"
        )
    return {name: definitions[name] for name in _reached("RunFile", definitions, {})}


def _reached(name: str, definitions: dict[str, Schema], seen: dict[str, None]) -> dict[str, None]:
    seen[name] = None
    for other in _references(definitions[name]["properties"]):
        if other not in seen:
            _reached(other, definitions, seen)
    return seen


def _references(value: object) -> Iterator[str]:
    if isinstance(value, dict) and "$ref" in value:
        yield value["$ref"].rpartition("/")[2]
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _references(item)


def json_schema() -> Schema:
    """It requires no key, because a file that extends another may give any few."""
    definitions = {
        name: {key: value for key, value in each.items() if key != "required"}
        for name, each in _definitions().items()
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **definitions.pop("RunFile"),
        "$defs": definitions,
    }


def markdown() -> str:
    lines = [
        "# Settings",
        "",
        "Every key of a [run file](run-files.md). `onboardctl schema --markdown` prints this page.",
    ]
    for name, definition in _definitions().items():
        lines += ["", f"## {name}", ""]
        lines += (
            [" ".join(definition["description"].split()), ""] if "description" in definition else []
        )
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for key, field in definition["properties"].items():
            default = (
                "required"
                if key in definition["required"]
                else field.get("x-default") or _default(field)
            )
            lines.append(
                f"| `{key}` | {_value(field)} | {default} | {field.get('description', '')} |"
            )
    return "\n".join(lines) + "\n"


def _default(field: Schema) -> str:
    default = field.get("default")
    return (
        ""
        if default is None or default in ([], (), {}) or isinstance(default, dict)
        else json.dumps(default).strip('"')
    )


def _value(field: Schema) -> str:
    if "x-words" in field:
        return str(field["x-words"])
    if "anyOf" in field:
        return ", or ".join(_value(each) for each in field["anyOf"] if each.get("type") != "null")
    if "$ref" in field:
        name = next(_references(field))
        return f"[{name}](#{name.lower()})"
    if "enum" in field:
        return ", ".join(f"`{each}`" for each in field["enum"])
    if field["type"] == "array":
        items = field.get("items")
        return "a list" + (f" of {_value(items)}" if items and list(_references(items)) else "")
    low, high = field.get("minimum", field.get("exclusiveMinimum")), field.get("maximum")
    if low is not None and high is not None and high <= 1e7:
        return f"{low:.10g} to {high:.10g}"
    return {"boolean": "true or false", "string": "text", "object": "keys and values"}.get(
        field["type"], "a number"
    )
