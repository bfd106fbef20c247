"""The lines and polygons of a GeoJSON file.

It is read as the YAML that it also is, so errors have their line.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from onboard.formats.convert import convert
from onboard.formats.document import MAX_VALUES, Document, KeyPath
from onboard.formats.errors import InputError, did_you_mean, show
from onboard.formats.routes.features import Feature, Place, place_at
from onboard.formats.text import read_text

NAME_KEYS = ("name", "role", "side", "title")
MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon", "Point", "MultiPoint")

_HALF_CHARACTER = re.compile(r"\\u[dD][89a-fA-F]")  # of a surrogate pair, which YAML does not have


def read_geojson(file: Path) -> list[Feature]:
    text = read_text(file)
    if text.count(",") + text.count("[") > MAX_VALUES:
        raise InputError(
            f"the file passes the limit of {MAX_VALUES:,} values", "Thin out its lines", file=file
        )
    try:
        document = Document.parse(_HALF_CHARACTER.sub(r"\\u00", text).replace("\t", " "), file)
    except InputError as error:
        error.problem = error.problem.replace("YAML", "JSON")
        error.problem = error.problem.removesuffix(", with its aliases expanded")
        if f"{MAX_VALUES:,}" in error.problem:
            error.remedy = "Thin out its lines"
        else:
            error.remedy = "Export it again as GeoJSON, or mend it"
        raise
    return list(_features(document, document.data, (), ()))


def _features(
    document: Document, value: Any, at: KeyPath, names: tuple[str, ...]
) -> Iterator[Feature]:
    kind = value.get("type") if isinstance(value, dict) else None
    if not isinstance(kind, str):
        raise document.error(
            at, "this is not a GeoJSON object, which has a 'type'", "Export it as GeoJSON or GPX"
        )
    if value.get("crs") and not re.search(r"CRS84|\b(4326|4979)\b", str(value["crs"])):
        raise document.error(
            (*at, "crs"), "the coordinates are not on WGS 84", "Export them in EPSG:4326"
        )
    if key := MEMBERS.get(kind):
        for index, member in enumerate(_list(document, value.get(key), (*at, key))):
            yield from _features(document, member, (*at, key, index), names)
    elif kind == "Feature":
        if value.get("geometry") is not None:
            yield from _features(document, value["geometry"], (*at, "geometry"), _names(value))
    elif kind not in SHAPES:
        remedy = did_you_mean(kind, [*MEMBERS, "Feature", *SHAPES])
        raise document.error((*at, "type"), f"unknown value {show(kind)}", remedy)
    elif "Point" not in kind:
        yield from _shapes(document, kind, value.get("coordinates"), (*at, "coordinates"), names)


def _names(feature: dict[str, Any]) -> tuple[str, ...]:
    properties = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
    values = [value for key, value in properties.items() if key.casefold() in NAME_KEYS]
    values.append(feature.get("id"))
    return tuple(value.strip() for value in values if isinstance(value, str) and value.strip())


def _shapes(
    document: Document, kind: str, value: Any, at: KeyPath, names: tuple[str, ...]
) -> Iterator[Feature]:
    """A polygon's holes are filled, and the parts of a line are joined where they meet."""
    parts = [(value, at)]
    if kind.startswith("Multi"):
        parts = [(part, (*at, index)) for index, part in enumerate(_list(document, value, at))]
    lines: list[list[Place]] = []
    is_polygon = "Polygon" in kind
    for part, where in parts:
        if is_polygon and _list(document, part, where):
            part = part[0]
            where = (*where, 0)
        places = [
            _place(document, each, (*where, index))
            for index, each in enumerate(_list(document, part, where))
        ]
        if places and lines and not is_polygon and lines[-1][-1].coincides(places[0]):
            lines[-1] += places[1:]
        elif places:
            lines.append(places)
    return (Feature(names, places, places[0].line, is_polygon) for places in lines)


def _list(document: Document, value: Any, at: KeyPath) -> list[Any]:
    return value if isinstance(value, list) else convert(document, value, list[Any], at)


def _place(document: Document, value: Any, at: KeyPath) -> Place:
    if len(_list(document, value, at)) not in (2, 3, 4):
        raise document.error(at, f"{show(value)} is not a position", "Write [longitude, latitude]")
    longitude, latitude = convert(document, value[:2], tuple[float, float], at)
    return place_at(latitude, longitude, *document.source(at))
