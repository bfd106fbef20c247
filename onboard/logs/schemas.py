"""JSON schemas in the subset that every release of Foxglove reads: no references, unions or arrays of arrays.

A field that the subset cannot describe is left out of the schema. It is still in the messages.
"""

from typing import Any

import msgspec
from msgspec import inspect

from firmware_bridge.frame import CHANNELS as IR_CHANNELS
from onboard.config.settings import Settings
from onboard.logs.format import EVENTS, PLOT, RUN, SETTINGS, TICK, TIMING, About, Schema, flattened
from onboard.logs.tick import Tick
from onboard.records import Status

_SCALARS: dict[type, dict[str, str]] = {
    inspect.BoolType: {"type": "boolean"},
    inspect.IntType: {"type": "integer"},
    inspect.FloatType: {"type": "number"},
    inspect.StrType: {"type": "string"},
    inspect.EnumType: {"type": "string"},
    inspect.BytesType: {"type": "string", "contentEncoding": "base64"},
}


class _Time(msgspec.Struct):
    sec: int
    nsec: int


class _FoxgloveLog(msgspec.Struct):
    timestamp: _Time
    level: int
    message: str
    name: str
    file: str
    line: int


def schemas() -> dict[str, Schema]:
    described = {
        RUN: ("onboard.Run", _described(inspect.type_info(About))),
        SETTINGS: ("onboard.Settings", _described(inspect.type_info(Settings))),
        TICK: ("onboard.Tick", _described(inspect.type_info(Tick))),
        PLOT: (
            "onboard.Plot",
            {"type": "object", "properties": {name: {"type": "number"} for name in _plotted()}},
        ),
        EVENTS: ("foxglove.Log", _described(inspect.type_info(_FoxgloveLog))),
    }
    return {
        topic: Schema(name, msgspec.json.encode(schema))
        for topic, (name, schema) in described.items()
    }


def status_defaults() -> dict[str, Any]:
    return _defaults(inspect.type_info(Status))


def status_columns() -> dict[str, inspect.Type]:
    """The names that `flattened` can give a status, with their types."""
    number = inspect.FloatType()
    return flattened(
        _fields(inspect.type_info(Status))
        | {"currents_a": [number] * 4, "ranges_m": [number] * IR_CHANNELS}
    )


def _plotted() -> list[str]:
    numeric = inspect.FloatType | inspect.IntType | inspect.BoolType
    return [
        "engaged",
        *(name for name, kind in status_columns().items() if isinstance(kind, numeric)),
        *TIMING,
    ]


def _fields(kind: inspect.Type) -> Any:
    if isinstance(kind, inspect.UnionType):
        kinds = [each for each in kind.types if not isinstance(each, inspect.NoneType)]
        return _fields(kinds[0]) if len(kinds) == 1 else kind
    return (
        {field.name: _fields(field.type) for field in kind.fields}
        if isinstance(kind, inspect.StructType)
        else kind
    )


def _defaults(kind: inspect.Type) -> dict[str, Any]:
    defaults = {}
    for field in kind.fields if isinstance(kind, inspect.StructType) else ():
        if isinstance(field.type, inspect.StructType):
            defaults[field.name] = _defaults(field.type)
        elif field.default is not msgspec.NODEFAULT:
            defaults[field.name] = msgspec.to_builtins(field.default)
    return defaults


def _described(kind: inspect.Type) -> dict[str, Any] | None:
    if isinstance(kind, inspect.StructType):
        fields = {field.encode_name: _described(field.type) for field in kind.fields}
        return {
            "type": "object",
            "properties": {name: schema for name, schema in fields.items() if schema},
        }
    if isinstance(kind, inspect.LiteralType):
        return {"type": "string" if isinstance(kind.values[0], str) else "integer"}
    if isinstance(kind, inspect.VarTupleType | inspect.TupleType):
        first, *rest = map(
            _described, kind.item_types if isinstance(kind, inspect.TupleType) else [kind.item_type]
        )
        plain = first and first["type"] != "array" and "contentEncoding" not in first
        return (
            {"type": "array", "items": first}
            if plain and all(each == first for each in rest)
            else None
        )
    return _SCALARS.get(type(kind))
