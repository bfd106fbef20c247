"""A run file laid over the files that it extends, and under the command line's `--set` values."""

import json
from collections.abc import Sequence
from pathlib import Path

from onboard.formats.bundled import named_file
from onboard.formats.convert import convert
from onboard.formats.document import COMMAND_LINE, Document
from onboard.formats.errors import InputError, show

MAX_LAYERS = 16  # a longer chain of files is taken for a loop


def layered(document: Document, overrides: Sequence[str] = ()) -> Document:
    merged = _extended(document, ())
    for override in overrides:
        merged = _with_vehicle(_override_layer(override, merged)).over(merged)
    return merged


def _override_layer(override: str, base: Document) -> Document:
    """One `key=value` of the command line, as a document to lay over `base`."""
    key, equals, value = override.partition("=")
    keys = key.strip().split(".")
    if not (equals and value.strip() and all(keys)):
        remedy = "Write it as in mission.speed_kmh=5"
        raise InputError(f"{show(override)} is not key=value", remedy, file=COMMAND_LINE)
    if _through_a_list(base.data, keys):
        problem = "one item of a list cannot be set"
        remedy = "Give the whole list, or change the file"
        raise InputError(problem, remedy, file=COMMAND_LINE, key=key.strip())
    *parents, last = keys
    return Document.parse(f"{json.dumps(last)}: {value}", COMMAND_LINE).under(parents)


def _through_a_list(data: object, keys: Sequence[str]) -> bool:
    for key in keys:
        if isinstance(data, list) or "[" in key:
            return True
        data = data.get(key) if isinstance(data, dict) else None
    return False


def _extended(document: Document, above: tuple[Path, ...]) -> Document:
    path = document.path
    document = _with_vehicle(document)
    if not isinstance(document.data, dict) or "extends" not in document.data:
        return document
    at = ("extends",)
    name = convert(document, document.data["extends"], str, at)
    base = named_file(document, at, name, "runs")
    above = (*above, path.resolve())
    if base.resolve() in above or len(above) > MAX_LAYERS:
        raise document.error(at, "the files extend one another without end", "Remove one 'extends'")
    return document.over(_extended(Document.load(base), above))


def _with_vehicle(document: Document) -> Document:
    """A named vehicle is read in at once, so that a later layer can change one of its keys."""
    name = document.data.get("vehicle") if isinstance(document.data, dict) else None
    if not isinstance(name, str):
        return document
    vehicle = Document.load(named_file(document, ("vehicle",), name, "vehicles"))
    return vehicle.under(["vehicle"], whole=True).over(document)
