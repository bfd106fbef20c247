"""The map's place on the Earth, and the `receiver` block of a run file."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from onboard.formats.schema import Section

EQUATOR_M, ECCENTRICITY2 = 6_378_137.0, 6.69437999014e-3  # WGS 84
REACH_M = 50_000  # from the origin, where the flat map is 0.5 m short of the ground

Quality = Literal["single", "dgps", "float", "fixed"]


class Origin(Section, frozen=True, kw_only=True):
    """The point on WGS 84 where x and y are 0. The map is the plane that touches the Earth there."""

    latitude_deg: Annotated[float, Meta(ge=-89, le=89, description="Negative in the south.")]
    longitude_deg: Annotated[float, Meta(ge=-180, le=180, description="Negative in the west.")]
    height_m: Annotated[
        float,
        Meta(
            ge=-500,
            le=9000,
            description="Of the site. Each 100 m of error scales the map by 16 mm a km.",
        ),
    ] = 0


class Antenna(Section, frozen=True, kw_only=True):
    """Where the antenna is, from the middle of the rear axle. Of two, the one whose position is reported."""

    x_m: Annotated[float, Meta(ge=-12, le=12, description="Forwards.")] = 0
    y_m: Annotated[float, Meta(ge=-2, le=2, description="To the left.")] = 0


class GnssReceiver(Section, frozen=True, kw_only=True):
    """A satellite receiver that sends NMEA 0183 to `hardware.nmea_port`."""

    origin: Annotated[
        Origin | None,
        Meta(
            description="Unset: the first point of a GPX or GeoJSON route, or for kind: record the first fix."
        ),
    ] = None
    antenna: Annotated[Antenna, Meta(description="Its place on the vehicle.")] = Antenna()
    latency_s: Annotated[
        float,
        Meta(
            ge=0,
            le=0.4,
            description="From the time of a fix until its sentence has arrived, at the soonest.",
        ),
    ] = 0.05
    least_quality: Annotated[
        Quality,
        Meta(
            description="A worse fix counts as none. float and fixed are the two kinds of RTK solution."
        ),
    ] = "fixed"
    heading: Annotated[
        Literal["motion", "hdt"],
        Meta(
            description="motion: one antenna, so drive a few metres by hand before arming. hdt: two antennas."
        ),
    ] = "motion"
    hdt_offset_deg: Annotated[
        float,
        Meta(ge=-360, le=360, description="What HDT reads while the vehicle faces true north."),
    ] = 0


class Plane:
    """Between degrees and the map, whose points are complex here: metres east, plus j metres north."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self._sin, self._cos = (
            math.sin(math.radians(origin.latitude_deg)),
            math.cos(math.radians(origin.latitude_deg)),
        )
        self._centre = self._in_space(origin.latitude_deg, origin.longitude_deg)

    def point(self, latitude_deg: float, longitude_deg: float) -> complex:
        outwards, east, up = self._in_space(latitude_deg, longitude_deg)
        return complex(
            east, self._cos * (up - self._centre[2]) - self._sin * (outwards - self._centre[0])
        )

    def apart_m(self, latitude_deg: float, longitude_deg: float) -> float:
        """From the origin, in a straight line. On the map, the far side of the Earth would seem near."""
        return math.dist(self._in_space(latitude_deg, longitude_deg), self._centre)

    def degrees(self, point: complex) -> tuple[float, float]:
        """Latitude and longitude."""
        latitude, longitude = self.origin.latitude_deg, self.origin.longitude_deg
        for _ in range(6):  # each round gains two digits
            miss = (point - self.point(latitude, longitude)) / EQUATOR_M
            latitude += math.degrees(miss.imag)
            longitude += math.degrees(miss.real / self._cos)
        return latitude, math.remainder(longitude, 360)

    def north(self, longitude_deg: float) -> float:
        """The heading on the map of true north, which leans towards the origin's meridian."""
        return (
            math.pi / 2
            + math.radians(math.remainder(longitude_deg - self.origin.longitude_deg, 360))
            * self._sin
        )

    def _in_space(self, latitude_deg: float, longitude_deg: float) -> tuple[float, float, float]:
        """From the Earth's centre: towards the origin's meridian, east of that, and along the axis."""
        latitude, turn = (
            math.radians(latitude_deg),
            math.radians(longitude_deg - self.origin.longitude_deg),
        )
        normal_m, height_m = (
            EQUATOR_M / math.sqrt(1 - ECCENTRICITY2 * math.sin(latitude) ** 2),
            self.origin.height_m,
        )
        from_axis = (normal_m + height_m) * math.cos(latitude)
        along_axis = (normal_m * (1 - ECCENTRICITY2) + height_m) * math.sin(latitude)
        return from_axis * math.cos(turn), from_axis * math.sin(turn), along_axis
