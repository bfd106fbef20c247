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
from onboard.formats.routes.features import Feature, on_plane, road_of
from onboard.formats.routes.geojson import read_geojson
from onboard.formats.routes.gpx import read_gpx
from onboard.formats.routes.keys import MAX_EDGE_POINTS, XY, Route
from onboard.formats.routes.widen import Line, edges_about
from onboard.formats.schema import MAX_POLYGON_POINTS, Point
from onboard.formats.table import read_table

MAP_READERS = {".gpx": read_gpx, ".geojson": read_geojson, ".json": read_geojson}
DECIMALS = 4  # a tenth of a millimetre, so that the settings come out the same on every machine


class Resolver:
    """For the corridors of one run file.

    Without an `origin`, the first map's first point becomes it.
    """

    def __init__(self, document: Document, origin: Origin | None) -> None:
        self.origin = origin
        self._document = document

    def corridor(self, mission: dict[str, Any], at: KeyPath) -> dict[str, Any]:
        """The mission's settings, with its edges as lists of points."""
        if mission.get("route") is None:
            return mission | self._edges_from_files(mission, at)
        document = self._document
        for key, empty in (("left", "[]"), ("right", "[]"), ("live_edges", "false")):
            if mission.get(key):
                remedy = f"Remove one, or set {key}: {empty}"
                raise document.error((*at, key), "a route is given too", remedy)
        closed = convert(document, mission.get("closed", False), bool, (*at, "closed"))
        listed = convert(document, mission.get("obstacles", []), list[Any], (*at, "obstacles"))
        at = (*at, "route")
        route = self._route(mission["route"], at)
        left, right, *obstacles = map(_points, self._shapes(route, at, closed))
        resolved = {"route": None, "left": left, "right": right, "obstacles": listed + obstacles}
        return mission | resolved

    def _edges_from_files(self, mission: dict[str, Any], at: KeyPath) -> dict[str, Any]:
        edges = {}
        for side in ("left", "right"):
            name = mission.get(side)
            if isinstance(name, str):
                file = self._file((*at, side), name)
                edges[side] = read_table(file, XY, max_rows=MAX_EDGE_POINTS).rows
        return edges

    def _route(self, value: object, at: KeyPath) -> Route:
        if isinstance(value, str):
            problem = "expected 'key: value' settings, not a name alone"
            remedy = (
                "Say what the file is, as in {centre_line: lane.csv}, {cones: "
                "cones.csv} or {map: site.gpx}"
            )
            raise self._document.error(at, problem, remedy)
        return convert(self._document, value, Route, at)

    def _shapes(self, route: Route, at: KeyPath, closed: bool) -> tuple[Line, ...]:
        """The left edge, the right edge, and then any obstacles."""
        if route.map is not None:
            return self._map(self._file((*at, "map"), route.map), route, at, closed)
        if route.cones is not None:
            file = self._file((*at, "cones"), route.cones)
            return self._cones(file, route.cone_sides, at, closed)
        if not isinstance(route.centre_line, str):
            centre = np.array([complex(*point) for point in route.centre_line or ()])
            return self._widened(centre, route, at, closed)
        file = self._file((*at, "centre_line"), route.centre_line)
        if file.suffix.lower() in MAP_READERS:
            remedy = "Name it under 'map' instead"
            raise self._document.error((*at, "centre_line"), "this file is in degrees", remedy)
        centre, to_left, to_right = read_centre_line(file, route.width_m)
        with self._errors_at(at):
            return edges_about(centre, to_left, to_right, closed)

    def _cones(self, file: Path, sides: str | None, at: KeyPath, closed: bool) -> tuple[Line, Line]:
        if sides is not None:
            return read_numbered(file, self._file((*at, "cone_sides"), sides))
        if file.suffix.lower() in (".yaml", ".yml"):
            remedy = "Name the file that lists the cones' ids under left and right"
            raise self._document.error((*at, "cone_sides"), "missing key", remedy)
        return read_coloured(file, closed)

    def _map(self, file: Path, route: Route, at: KeyPath, closed: bool) -> tuple[Line, ...]:
        reader = MAP_READERS.get(file.suffix.lower())
        if reader is None:
            endings = " or ".join(MAP_READERS)
            remedy = f"Export it as GPX or GeoJSON, with a name that ends in {endings}"
            raise self._document.error((*at, "map"), "this is not the name of a map", remedy)
        features = reader(file)
        road = road_of(features, route.line, file)
        obstacles = [each for each in features if each.is_polygon and each not in road]
        _check_obstacles(obstacles, file)
        if self.origin is None:
            first = road[0].places[0]
            self.origin = Origin(latitude_deg=first.latitude_deg, longitude_deg=first.longitude_deg)
        plane = Plane(self.origin)
        lines = [on_plane(each, plane, file) for each in road]
        polygons = [_unclosed(on_plane(each, plane, file)) for each in obstacles]
        if len(lines) == 1:
            return *self._widened(lines[0], route, at, closed), *polygons
        if route.width_m:
            problem = "the map has both edges"
            raise self._document.error((*at, "width_m"), problem, "Remove the width")
        return *lines, *polygons

    def _widened(self, centre: Line, route: Route, at: KeyPath, closed: bool) -> tuple[Line, Line]:
        if route.width_m is None:
            raise self._document.error(
                (*at, "width_m"), "missing key", "Give the road's width about its centre line"
            )
        if len(centre) < 2:
            raise self._document.error(
                at, "the centre line needs at least 2 points", "List them in driving order"
            )
        half = np.full(len(centre), route.width_m / 2)
        with self._errors_at(at):
            return edges_about(centre, half, half, closed)

    def _file(self, at: KeyPath, name: str) -> Path:
        return named_file(self._document, at, name)

    @contextlib.contextmanager
    def _errors_at(self, at: KeyPath) -> Iterator[None]:
        """Gives the place in the run file to an error that has none."""
        try:
            yield
        except InputError as error:
            raise self._document.error(at, error.problem, error.remedy) from None


def _check_obstacles(obstacles: list[Feature], file: Path) -> None:
    for index, obstacle in enumerate(obstacles):
        if index >= MAX_OBSTACLES or not 3 <= len(obstacle.places) <= MAX_POLYGON_POINTS:
            problem = (
                f"a map may have {MAX_OBSTACLES:,} polygons, "
                f"each of 3 to {MAX_POLYGON_POINTS:,} points"
            )
            raise InputError(problem, "Simplify or remove this one", file=file, line=obstacle.line)


def _unclosed(ring: Line) -> Line:
    """GeoJSON repeats a polygon's first point at its end."""
    if len(ring) > 3 and ring[0] == ring[-1]:
        return ring[:-1]
    return ring


def _points(line: Line) -> list[Point]:
    rounded = np.column_stack([line.real, line.imag]).round(DECIMALS)
    return [(x, y) for x, y in rounded.tolist()]
