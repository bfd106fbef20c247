"""NMEA 0183: a receiver's bytes in, its reports out. Whatever is not a sound sentence is dropped and counted."""

import math
import re
from collections import Counter
from typing import Any, NamedTuple

import pynmea2

from onboard.formats.geo import Quality

MAX_SENTENCE_BYTES = 200  # the standard says 82, which RTK receivers pass
KNOT_MPS = 1852 / 3600
DAY_S = 86_400

# Any other code is no fix: none, the receiver's own dead reckoning, manual entry or its simulator.
GGA_QUALITIES: dict[str, Quality] = {
    "1": "single",
    "2": "dgps",
    "3": "single",
    "4": "fixed",
    "5": "float",
    "9": "dgps",
}
MODE_QUALITIES: dict[str, Quality] = {
    "": "single",
    "A": "single",
    "D": "dgps",
    "P": "dgps",
    "F": "float",
    "R": "fixed",
}

_WANTED = re.compile(rb"[A-OQ-Z][A-Z0-9](GGA|RMC|VTG|HDT),")
_SENTENCE = re.compile(rb"[ -)+-~]*\*[0-9A-Fa-f]{2}")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"\d{1,3}[0-5]\d\.\d+")


class Position(NamedTuple):
    sentence: str  # GGA or RMC
    day_s: float  # since midnight, UTC
    latitude_deg: float
    longitude_deg: float
    quality: Quality
    hdop: float = 1


class NoFix(NamedTuple):
    sentence: str


class Course(NamedTuple):
    """The way that the antenna moves, clockwise from true north."""

    bearing_deg: float
    speed_mps: float


class Heading(NamedTuple):
    """The way from one antenna to the other."""

    bearing_deg: float


Report = Position | NoFix | Course | Heading


class Decoder:
    """A sentence runs from `$` to its checksum, so binary messages and damage between sentences do no harm."""

    def __init__(self) -> None:
        self.corrupt = 0
        self.counts: Counter[str] = Counter()  # of sound sentences, by type
        self._rest = b""

    def feed(self, data: bytes) -> list[Report]:
        pieces, self._rest = (self._rest + data).split(b"$")[1:], b""
        if pieces and len(pieces[-1]) < MAX_SENTENCE_BYTES and not _SENTENCE.match(pieces[-1]):
            self._rest = b"$" + pieces.pop()
        reports: list[Report] = []
        for piece in filter(_WANTED.match, pieces):
            try:
                reports += self._read(piece)
            except ValueError:
                self.corrupt += 1
        return reports

    def _read(self, piece: bytes) -> list[Report]:
        if not (whole := _SENTENCE.match(piece, 0, MAX_SENTENCE_BYTES)):
            raise ValueError("cut short")
        sentence = pynmea2.parse(whole[0].decode(), check=True)
        reports = _READERS[sentence.sentence_type](sentence)
        self.counts[sentence.sentence_type] += 1
        return reports


def _gga(sentence: Any) -> list[Report]:
    if not (quality := GGA_QUALITIES.get(str(sentence.gps_qual))):
        return [NoFix("GGA")]
    return [_position(sentence, quality)._replace(hdop=_number(sentence.horizontal_dil or 1, 100))]


def _rmc(sentence: Any) -> list[Report]:
    if sentence.status != "A" or not (quality := MODE_QUALITIES.get(sentence.mode_indicator)):
        return [NoFix("RMC")]
    return [_position(sentence, quality), *_course(sentence.true_course, sentence.spd_over_grnd)]


def _vtg(sentence: Any) -> list[Report]:
    return (
        _course(sentence.true_track, sentence.spd_over_grnd_kts)
        if sentence.faa_mode in MODE_QUALITIES
        else []
    )


def _hdt(sentence: Any) -> list[Report]:
    return [] if sentence.heading is None else [Heading(_number(sentence.heading, 360))]


_READERS = {"GGA": _gga, "RMC": _rmc, "VTG": _vtg, "HDT": _hdt}


def _position(sentence: Any, quality: Quality) -> Position:
    """pynmea2 reads a missing angle or hemisphere as 0, and has no leap second."""
    time = _TIME.fullmatch(sentence.data[0])
    is_whole = sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
    if not (
        time and is_whole and _ANGLE.fullmatch(sentence.lat) and _ANGLE.fullmatch(sentence.lon)
    ):
        raise ValueError("a field is malformed")
    latitude, longitude = sentence.latitude, sentence.longitude
    if abs(latitude) > 89 or abs(longitude) > 180:
        raise ValueError("it is off the map")
    day_s = int(time[1]) * 3600 + int(time[2]) * 60 + float(time[3])
    return Position(sentence.sentence_type, day_s, latitude, longitude, quality)


def _course(bearing: Any, knots: Any) -> list[Report]:
    """At rest, receivers leave the course empty."""
    return (
        []
        if bearing is None or knots is None
        else [Course(_number(bearing, 360), _number(knots, 1000) * KNOT_MPS)]
    )


def _number(field: Any, most: float) -> float:
    if not 0 <= (value := float(field)) <= most:
        raise ValueError("a field is out of range")
    return value


class Clock:
    """Puts a receiver's times of day on our own clock, by the sentence that came soonest after its time.

    Arrival alone will not do: it varies with the loop's phase and with what else is on the wire.
    """

    DRIFT = 2e-4  # the most that our crystal may run fast

    def __init__(self) -> None:
        self._soonest: tuple[float, float] | None = None  # its arrival, and its time of day

    def late_s(self, now_s: float, day_s: float) -> float:
        """How much longer than the soonest this sentence has taken."""
        if self._soonest:
            passed_s = now_s - self._soonest[0]
            late_s = math.remainder(passed_s * (1 - self.DRIFT) - (day_s - self._soonest[1]), DAY_S)
            if late_s > 0:
                return late_s
        self._soonest = now_s, day_s
        return 0.0
