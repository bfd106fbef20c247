"""Replaces the files and the `route` that a corridor names with its left and right edges."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from onboard.config.missions import MAX_OBSTACLES
from onboard.formats.bundled import named_file
from onboard.formats.convert import convert
from onboard.formats.document import Document, KeyPath
from onboard.formats.errors import InputError
from onboard.formats.geo import Origin, Plane
from onboard.formats.routes.centre_line import read_centre_line
from onboard.formats.routes.cones import read_coloured, read_numbered
from onboard.formats.routes.features import on_plane, road_of
from onboard.formats.routes.geojson import read_geojson
from onboard.formats.routes.gpx import read_gpx
from onboard.formats.routes.keys import MAX_EDGE_POINTS, XY, Route
from onboard.formats.routes.widen import Line, edges_about
from onboard.formats.schema import Point
from onboard.formats.table import read_table

MAP_READERS = {".gpx": read_gpx, ".geojson": read_geojson, ".json": read_geojson}
MAX_CORNERS = 1000


class Resolver:
    """For the corridors of one run file. Without an `origin`, the first map's first point becomes it."""

    def __init__(self, document: Document, origin: Origin | None) -> None:
        self.origin = origin
        self._document = document

    def corridor(self, mission: dict[str, Any], at: KeyPath) -> dict[str, Any]:
        if mission.get("route") is None:
            files = {
                side: name
                for side in ("left", "right")
                if isinstance(name := mission.get(side), str)
            }
            return mission | {
                side: read_table(self._file((*at, side), name), XY, max_rows=MAX_EDGE_POINTS).rows
                for side, name in files.items()
            }
        for key, empty in (("left", "[]"), ("right", "[]"), ("live_edges", "false")):
            if mission.get(key):
                raise self._document.error(
                    (*at, key), "a route is given too", f"Remove one, or set {key}: {empty}"
                )
        closed = convert(self._document, mission.get("closed", False), bool, (*at, "closed"))
        listed = convert(
            self._document, mission.get("obstacles", []), list[Any], (*at, "obstacles")
        )
        at = (*at, "route")
        if isinstance(mission["route"], str):
            remedy = "Say what the file is, as in {centre_line: lane.csv}, {cones: cones.csv} or {map: site.gpx}"
            raise self._document.error(
                at, "expected 'key: value' settings, not a name alone", remedy
            )
        route = convert(self._document, mission["route"], Route, at)
        left, right, *obstacles = map(_points, self._shapes(route, at, closed))
        return mission | {
            "route": None,
            "left": left,
            "right": right,
            "obstacles": listed + obstacles,
        }

    def _shapes(self, route: Route, at: KeyPath, closed: bool) -> tuple[Line, ...]:
        """The left edge, the right edge, and then any obstacles."""
        if route.map is not None:
            return self._map(self._file((*at, "map"), route.map), route, at, closed)
        if route.cones is not None:
            return self._cones(
                self._file((*at, "cones"), route.cones), route.cone_sides, at, closed
            )
        if not isinstance(route.centre_line, str):
            return self._about(
                np.array([complex(*point) for point in route.centre_line or ()]), route, at, closed
            )
        file = self._file((*at, "centre_line"), route.centre_line)
        if file.suffix.lower() in MAP_READERS:
            raise self._document.error(
                (*at, "centre_line"), "this file is in degrees", "Name it under 'map' instead"
            )
        centre_line = read_centre_line(file, route.width_m)
        with self._blaming(at):
            return edges_about(*centre_line, closed)

    def _cones(self, file: Path, sides: str | None, at: KeyPath, closed: bool) -> tuple[Line, Line]:
        if sides is not None:
            return read_numbered(file, self._file((*at, "cone_sides"), sides))
        if file.suffix.lower() in (".yaml", ".yml"):
            remedy = "Name the file that lists the cones' ids under left and right"
            raise self._document.error((*at, "cone_sides"), "missing key", remedy)
        return read_coloured(file, closed)

    def _map(self, file: Path, route: Route, at: KeyPath, closed: bool) -> tuple[Line, ...]:
        if (reader := MAP_READERS.get(file.suffix.lower())) is None:
            remedy = (
                f"Export it as GPX or GeoJSON, with a name that ends in {' or '.join(MAP_READERS)}"
            )
            raise self._document.error((*at, "map"), "this is not the name of a map", remedy)
        features = reader(file)
        road = road_of(features, route.line, file)
        obstacles = [each for each in features if each.is_polygon and each not in road]
        for count, each in enumerate(obstacles):
            if count >= MAX_OBSTACLES or not 3 <= len(each.places) <= MAX_CORNERS:
                problem = f"a map may have {MAX_OBSTACLES:,} polygons, each of 3 to {MAX_CORNERS:,} points"
                raise InputError(problem, "Simplify or remove this one", file=file, line=each.line)
        first = road[0].places[0]
        self.origin = self.origin or Origin(
            latitude_deg=first.latitude_deg, longitude_deg=first.longitude_deg
        )
        plane = Plane(self.origin)
        lines, polygons = (
            [on_plane(each, plane, file) for each in group] for group in (road, obstacles)
        )
        if len(lines) == 2 and route.width_m:
            raise self._document.error(
                (*at, "width_m"), "the map has both edges", "Remove the width"
            )
        edges = lines if len(lines) == 2 else self._about(lines[0], route, at, closed)
        return *edges, *(
            ring[:-1] if len(ring) > 3 and ring[0] == ring[-1] else ring for ring in polygons
        )

    def _about(self, centre: Line, route: Route, at: KeyPath, closed: bool) -> tuple[Line, Line]:
        if route.width_m is None:
            raise self._document.error(
                (*at, "width_m"), "missing key", "Give the road's width about its centre line"
            )
        if len(centre) < 2:
            raise self._document.error(
                at, "the centre line needs at least 2 points", "List them in driving order"
            )
        half = np.full(len(centre), route.width_m / 2)
        with self._blaming(at):
            return edges_about(centre, half, half, closed)

    def _file(self, at: KeyPath, name: str) -> Path:
        return named_file(self._document, at, name)

    @contextlib.contextmanager
    def _blaming(self, at: KeyPath) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._document.error(at, error.problem, error.remedy) from None


def _points(line: Line) -> list[Point]:
    """To a tenth of a millimetre, so that the settings come out the same on every machine."""
    return [(x, y) for x, y in np.column_stack([line.real, line.imag]).round(4).tolist()]
