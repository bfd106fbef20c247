"""Plain data to msgspec types.

msgspec converts. When it refuses, this finds the place and says why in plain words.
"""

import math
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import inspect as schema

from onboard.formats.document import Document, KeyPath
from onboard.formats.errors import InputError, did_you_mean, nearest, show

T = TypeVar("T")

MAX_MATCHED_CHARS = 100  # of a text in a number's place, which keeps the patterns below fast

_LISTS = (list, tuple)


class _Shape(NamedTuple):
    """The plain data that a sort of type takes, and its name in a message."""

    plain_types: tuple[type, ...]
    words: str


_SHAPES: dict[type[schema.Type], _Shape] = {
    schema.NoneType: _Shape((type(None),), "nothing"),
    schema.BoolType: _Shape((bool,), "true or false"),
    schema.IntType: _Shape((int,), "a whole number"),
    schema.FloatType: _Shape((int, float), "a number"),
    schema.StrType: _Shape((str,), "text"),
    schema.TupleType: _Shape(_LISTS, "a list"),
    schema.VarTupleType: _Shape(_LISTS, "a list"),
    schema.ListType: _Shape(_LISTS, "a list"),
    schema.DictType: _Shape((dict,), "'key: value' settings"),
    schema.StructType: _Shape((dict,), "'key: value' settings"),
}
_BOUNDS = (
    ("gt", operator.gt, "above"),
    ("ge", operator.ge, "at least"),
    ("lt", operator.lt, "below"),
    ("le", operator.le, "at most"),
)
_DECIMAL = r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
# What text in a number's place may look like, and what to do about it.
_NUMBER_REMEDIES = (
    (r"[-+]?\d+,\d+", "Write decimals with a point, as in 3.5, and no thousands separator"),
    (r".*[\uff10-\uff19].*", "Write it in plain digits, not full-width ones"),
    (rf"{_DECIMAL}|0x[\da-fA-F]+", "Remove the quotes"),
    (rf"{_DECIMAL}\s*[^\d\s.,:-]\S*", "Write the number alone, in the unit that the key names"),
)


class _Fault(NamedTuple):
    at: KeyPath
    problem: str
    remedy: str


def convert(document: Document, value: object, kind: type[T], at: KeyPath = ()) -> T:
    """Convert `value`, which stands at `at` in `document`. An error points into the file.

    A struct's `__post_init__` may raise ValueError, or an InputError whose `key` names one of its
    fields.
    """
    if fault := next(_non_finite(value, at), None):
        raise document.error(*fault)
    try:
        return msgspec.convert(value, kind)
    except (msgspec.ValidationError, InputError) as error:
        fault = next(_faults(value, schema.type_info(kind), at), _Fault(at, str(error), ""))
        raise document.error(*fault) from None


def _non_finite(value: object, at: KeyPath) -> Iterator[_Fault]:
    if isinstance(value, float) and not math.isfinite(value):
        yield _Fault(at, f"{show(value)} is not a finite number", "Write an ordinary number")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _non_finite(item, (*at, key))
    elif isinstance(value, _LISTS):
        for index, item in enumerate(value):
            yield from _non_finite(item, (*at, index))


def _faults(value: Any, expected: schema.Type, at: KeyPath) -> Iterator[_Fault]:
    """What is wrong with `value`, the most telling fault first. Only the first is ever taken."""
    options = options_of(expected)
    fitting = [option for option in options if _has_shape(value, option)]
    match fitting[-1] if fitting else None:
        case None:
            yield _wrong_type(value, options, at)
        case schema.StructType():
            structs = [each for each in fitting if isinstance(each, schema.StructType)]
            yield from _tagged_faults(value, structs, at)
        case schema.LiteralType(values=choices) if value not in choices:
            yield _unknown_choice(value, choices, at)
        case schema.IntType() | schema.FloatType() as number:
            yield from _range_faults(value, number, at)
        case schema.StrType() as text:
            yield from _length_faults(value, text.min_length, text.max_length, at)
        case schema.TupleType(item_types=item_types):
            yield from _length_faults(value, len(item_types), len(item_types), at)
            for index, (item, item_type) in enumerate(zip(value, item_types, strict=True)):
                yield from _faults(item, item_type, (*at, index))
        case schema.VarTupleType() | schema.ListType() as items:
            for index, item in enumerate(value):
                yield from _faults(item, items.item_type, (*at, index))
            yield from _length_faults(value, items.min_length, items.max_length, at)
        case schema.DictType() as mapping:
            for key, item in value.items():
                yield from _faults(key, mapping.key_type, (*at, key))
                yield from _faults(item, mapping.value_type, (*at, key))
            yield from _length_faults(value, mapping.min_length, mapping.max_length, at)


def options_of(expected: schema.Type) -> list[schema.Type]:
    """The members of a union, or the type itself, without their descriptions."""
    if isinstance(expected, schema.Metadata):
        return options_of(expected.type)
    if isinstance(expected, schema.UnionType):
        return [option for member in expected.types for option in options_of(member)]
    return [expected]


def _has_shape(value: object, option: schema.Type) -> bool:
    if isinstance(option, schema.LiteralType):
        return any(type(value) is type(choice) for choice in option.values)
    if type(option) not in _SHAPES:
        return True
    if isinstance(option, schema.StructType) and type(value) is option.cls:
        return True
    if isinstance(value, bool):  # Python would also take it for an int
        return isinstance(option, schema.BoolType)
    return isinstance(value, _SHAPES[type(option)].plain_types)


def _tagged_faults(
    value: object, structs: Sequence[schema.StructType], at: KeyPath
) -> Iterator[_Fault]:
    """Pick the struct that the tag names, and check the other keys against it."""
    if not isinstance(value, dict):
        return  # A struct that the caller has built already.
    tag_field = structs[0].tag_field
    tags = [struct.tag for struct in structs]
    if tag_field is None or (tag_field not in value and len(structs) == 1):
        yield from _struct_faults(value, structs[0], at)
    elif tag_field not in value:
        if misspelt := nearest(tag_field, value):
            yield _unknown_key(misspelt, [tag_field], at)
        yield _Fault(
            (*at, tag_field), "missing key", f"Add it, with one of: {', '.join(map(str, tags))}"
        )
    elif value[tag_field] not in tags:
        yield _unknown_choice(value[tag_field], tags, (*at, tag_field))
    else:
        yield from _struct_faults(value, structs[tags.index(value[tag_field])], at)


def _struct_faults(
    value: Mapping[str, object], struct: schema.StructType, at: KeyPath
) -> Iterator[_Fault]:
    fields = {field.encode_name: field for field in struct.fields}
    for key in value:
        if struct.forbid_unknown_fields and key not in fields and key != struct.tag_field:
            yield _unknown_key(key, list(fields), at)
    for key, item in value.items():
        if key in fields:
            yield from _faults(item, fields[key].type, (*at, key))
    missing = [key for key, field in fields.items() if field.required and key not in value]
    if missing:
        first, *others = missing
        remedy = f"Add it, as {_describe(fields[first].type)}"
        if others:
            remedy += f"; also missing: {', '.join(others)}"
        yield _Fault((*at, first), "missing key", remedy)
    try:
        msgspec.convert(value, struct.cls)
    except InputError as error:
        yield _Fault((*at, error.key) if error.key else at, error.problem, error.remedy)
    except msgspec.ValidationError as error:
        yield _Fault(at, str(error), "")


def _range_faults(
    value: float, number: schema.IntType | schema.FloatType, at: KeyPath
) -> Iterator[_Fault]:
    bounds = []
    for name, holds, words in _BOUNDS:
        limit = getattr(number, name)
        if limit is not None:
            bounds.append((limit, holds, words))
    if not all(holds(value, limit) for limit, holds, _ in bounds):
        allowed = " and ".join(f"{words} {limit:.12g}" for limit, _, words in bounds)
        yield _Fault(at, f"{show(value)} is out of range", f"Use a value that is {allowed}")


def _length_faults(
    value: Sequence[object], least: int | None, most: int | None, at: KeyPath
) -> Iterator[_Fault]:
    too_short = least is not None and len(value) < least
    too_long = most is not None and len(value) > most
    if not (too_short or too_long):
        return
    if least == most:
        remedy = f"Give exactly {least}"
        if not isinstance(value, str):
            remedy += ", with commas between them and a point for decimals"
    elif too_short:
        remedy = f"Give at least {least}"
    else:
        remedy = f"Give at most {most}"
    unit = "character" if isinstance(value, str) else "item"
    if len(value) != 1:
        unit += "s"
    yield _Fault(at, f"{show(value)} has {len(value)} {unit}", remedy)


def _unknown_key(key: str, known: Sequence[str], at: KeyPath) -> _Fault:
    if key.isdigit():  # `{x_m: 3,5}` is the keys `x_m` and `5`.
        return _Fault(
            (*at, key), "unknown key", "If this follows a decimal comma, write a point, as in 3.5"
        )
    if ":" in key:
        return _Fault((*at, key), "unknown key", "Put a space after the colon")
    return _Fault((*at, key), "unknown key", did_you_mean(key, known))


def _unknown_choice(value: object, choices: Sequence[object], at: KeyPath) -> _Fault:
    problem = "no value is given" if value is None else f"unknown value {show(value)}"
    word = value if isinstance(value, str) else ""
    return _Fault(at, problem, did_you_mean(word, map(str, choices)))


def _wrong_type(value: object, options: Sequence[schema.Type], at: KeyPath) -> _Fault:
    wanted = _describe(schema.UnionType(tuple(options)))
    return _Fault(
        at,
        f"expected {wanted}, got {show(value)}",
        _type_remedy(value, options) or f"Write {wanted}",
    )


def _type_remedy(value: object, options: Sequence[schema.Type]) -> str | None:
    sorts = {type(option) for option in options}
    if value is None:
        return "Give it a value, or check the indentation of the lines below"
    if isinstance(value, str) and sorts & {schema.IntType, schema.FloatType}:
        for pattern, remedy in _NUMBER_REMEDIES:
            if re.fullmatch(pattern, value[:MAX_MATCHED_CHARS].strip()):
                return remedy
        return None
    if isinstance(value, str) and schema.BoolType in sorts:
        return "Write true or false, without quotes"
    if isinstance(value, str) and sorts & {schema.StructType, schema.DictType}:
        return "Write each setting as 'key: value', with a space after the colon"
    if isinstance(value, int | float) and schema.StrType in sorts:
        return "If it is meant as text, put it in quotes"
    return None


def _describe(expected: schema.Type) -> str:
    match expected:
        case schema.UnionType() | schema.Metadata():
            names = [
                _describe(option)
                for option in options_of(expected)
                if not isinstance(option, schema.NoneType)
            ]
            return " or ".join(dict.fromkeys(names))
        case schema.LiteralType(values=choices):
            return " or ".join(map(show, choices))
        case schema.TupleType(item_types=item_types):
            return f"a list of {len(item_types)} values in brackets"
    return _SHAPES[type(expected)].words if type(expected) in _SHAPES else "a value"
