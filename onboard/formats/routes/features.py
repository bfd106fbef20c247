"""What a GPX or GeoJSON file holds, and which part of it is the road."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onboard.formats.errors import InputError, did_you_mean, show
from onboard.formats.geo import REACH_M, Plane
from onboard.formats.routes.widen import Line

MAX_LATITUDE_DEG = 89  # at a pole, east has no direction
MAX_LISTED_LINES = 8  # in a message

_ROLES = {
    "left": "left",
    "right": "right",
    "centre": "centre",
    "center": "centre",
    "route": "centre",
}


class Place(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    line: int

    def coincides(self, other: "Place") -> bool:
        return self.latitude_deg == other.latitude_deg and self.longitude_deg == other.longitude_deg


class Feature(NamedTuple):
    names: tuple[str, ...]
    places: list[Place]
    line: int
    is_polygon: bool = False

    @property
    def role(self) -> str:
        """From a name such as `left`, `Right edge` or `center_line`."""
        for name in self.names:
            plain = re.sub(r"[\W_]|edge|line|side|boundary|border", "", name.casefold())
            if plain in _ROLES:
                return _ROLES[plain]
        return ""


def road_of(features: Sequence[Feature], wanted: str | None, file: Path) -> list[Feature]:
    """The centre line alone, or the left and right edges."""
    names = [name for each in features for name in each.names]
    if wanted is not None:
        if wanted not in names:
            raise InputError(
                f"no line is named {show(wanted)}", did_you_mean(wanted, names), file=file, line=1
            )
        named = [each for each in features if wanted in each.names]
        return [_only(named, f"named {show(wanted)}", file)]
    left = [each for each in features if each.role == "left"]
    right = [each for each in features if each.role == "right"]
    centre = [each for each in features if each.role == "centre"]
    if left and right:
        return [_only(left, "named left", file), _only(right, "named right", file)]
    if (left or right) and not centre:
        edge = (left or right)[0]
        other = "right" if left else "left"
        problem = f"there is a {edge.role} edge, but no line named {other}"
        raise InputError(problem, "Name the other edge", file=file, line=edge.line)
    lines = centre or [each for each in features if not each.is_polygon]
    if not lines:
        remedy = (
            "Save the route as a track, a route or a LineString; "
            "single points and waypoints are not read"
        )
        raise InputError("the file holds no line", remedy, file=file, line=1)
    return [_only(lines, "that could be the centre line", file)]


def _only(features: Sequence[Feature], what: str, file: Path) -> Feature:
    if len(features) > 1:
        names = ", ".join(
            show(each.names[0]) if each.names else "unnamed" for each in features[:MAX_LISTED_LINES]
        )
        remedy = (
            "Name two left and right, or give one a name of its own and put that "
            "under route as 'line'"
        )
        raise InputError(
            f"there are {len(features)} lines {what}: {names}",
            remedy,
            file=file,
            line=features[1].line,
        )
    return features[0]


def on_plane(feature: Feature, plane: Plane, file: Path) -> Line:
    for latitude, longitude, line in feature.places:
        apart_m = plane.apart_m(latitude, longitude)
        if apart_m > REACH_M:
            problem = (
                f"latitude {latitude:g}, longitude {longitude:g} is {apart_m / 1000:.0f} km "
                "from the map's origin"
            )
            remedy = (
                f"Keep within {REACH_M // 1000} km of receiver.origin, "
                "and check that the two are not swapped"
            )
            raise InputError(problem, remedy, file=file, line=line)
    return np.array([plane.point(latitude, longitude) for latitude, longitude, _ in feature.places])


def place_at(latitude_deg: float, longitude_deg: float, file: Path, line: int) -> Place:
    if not (abs(latitude_deg) <= MAX_LATITUDE_DEG and abs(longitude_deg) <= 180):
        problem = f"latitude {latitude_deg:g}, longitude {longitude_deg:g} is out of range"
        remedy = "Give degrees on WGS 84 (EPSG:4326), and check that the two are not swapped"
        raise InputError(problem, remedy, file=file, line=line)
    return Place(latitude_deg, longitude_deg, line)
