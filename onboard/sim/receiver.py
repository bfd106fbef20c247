"""A satellite receiver on the true vehicle. Its errors are richer than the controller's model of them."""

import cmath
import math
from collections import deque
from random import Random

import pynmea2

from onboard.config.settings import TICK_S, Sim
from onboard.formats.geo import GnssReceiver, Origin, Plane, Quality
from onboard.formats.nmea import DAY_S, KNOT_MPS
from onboard.sim.faults import JUMP_M

PERIOD_TICKS = 10
BYTES_PER_TICK = 115  # 115,200 baud, so sentences are split between ticks
FIRST_DAY_S = DAY_S - 8  # most drives pass midnight
ANYWHERE = Origin(latitude_deg=35.6, longitude_deg=139.7)
HDT_SIGMA_DEG, VELOCITY_SIGMA_MPS = 0.3, 0.03

# GGA's code, RMC's mode, and the metres of noise, of wander and of an offset that stays for as long as the quality.
SKIES: dict[Quality, tuple[int, str, float, float, float]] = {
    "fixed": (4, "R", 0.01, 0.008, 0.005),
    "float": (5, "F", 0.03, 0.2, 0.3),
    "dgps": (2, "D", 0.1, 0.4, 0.6),
    "single": (1, "A", 0.2, 1.0, 1.5),
}


class SatelliteReceiver:
    def __init__(self, settings: GnssReceiver, sim: Sim, random: Random) -> None:
        self._settings, self._random, self._plane = (
            settings,
            random,
            Plane(settings.origin or ANYWHERE),
        )
        self._faults, self._changes = (
            sim.faults,
            sorted(sim.fix_quality, key=lambda change: change.at_s),
        )
        self._wander_s = random.uniform(15, 100)
        self._late_ticks = (settings.latency_s + random.uniform(-0.01, 0.01)) / TICK_S - 0.5
        self._quality: Quality | None = None
        self._offset = self._wander = 0j
        self._antenna: complex | None = None
        self._on_the_way: deque[tuple[float, bytes]] = deque()
        self._wire, self._ticks = b"", 0

    def report(self, pose: tuple[float, float, float]) -> bytes:
        antenna, before = self._antenna_at(pose), self._antenna
        if self._ticks % PERIOD_TICKS == 0 and before is not None:
            sentences = self._sentences(antenna, (antenna - before) / TICK_S, pose[2])
            due = self._ticks + self._late_ticks + self._random.choice((0, 0, 1, 2))
            self._on_the_way.append(
                (due, "".join(each.render(newline=True) for each in sentences).encode())
            )
        while self._on_the_way and self._on_the_way[0][0] <= self._ticks:
            self._wire += self._on_the_way.popleft()[1]
        self._antenna, self._ticks = antenna, self._ticks + 1
        sent, self._wire = self._wire[:BYTES_PER_TICK], self._wire[BYTES_PER_TICK:]
        return sent

    def _antenna_at(self, pose: tuple[float, float, float]) -> complex:
        mount = self._settings.antenna
        return complex(*pose[:2]) + complex(mount.x_m, mount.y_m) * cmath.rect(1, pose[2])

    def _sentences(
        self, antenna: complex, velocity: complex, heading: float
    ) -> list[pynmea2.NMEASentence]:
        minutes, hundredths = divmod((FIRST_DAY_S * 100 + self._ticks) % (DAY_S * 100), 6000)
        time = f"{minutes // 60:02}{minutes % 60:02}{hundredths / 100:05.2f}"
        time_s = self._ticks * TICK_S
        faults = {
            each.kind for each in self._faults if each.at_s <= time_s < each.at_s + each.lasts_s
        }
        if "fixes_lost" in faults:
            return [pynmea2.GGA("GN", "GGA", (time, "", "", "", "", "0", "00", "99.99", *[""] * 6))]
        quality: Quality = "fixed"
        for change in self._changes:
            quality = change.quality if change.at_s <= time_s else quality
        code, mode = SKIES[quality][:2]
        latitude, longitude = self._plane.degrees(
            antenna + self._error(quality) + 1j * JUMP_M * ("fixes_jump" in faults)
        )
        place = *_minutes(latitude, 2, "NS"), *_minutes(longitude, 3, "EW")
        north, velocity = self._plane.north(longitude), velocity + self._noise(VELOCITY_SIGMA_MPS)
        course = f"{math.degrees(north - cmath.phase(velocity)) % 360:.2f}" * (abs(velocity) > 0.1)
        knots, kmh = f"{abs(velocity) / KNOT_MPS:.3f}", f"{abs(velocity) * 3.6:.3f}"
        sentences = [
            pynmea2.GGA(
                "GN",
                "GGA",
                (time, *place, str(code), "12", "0.8", "40.0", "M", "36.7", "M", "1.0", "0000"),
            ),
            pynmea2.RMC(
                "GN", "RMC", (time, "A", *place, knots, course, "010125", "", "", mode, "V")
            ),
            pynmea2.VTG("GN", "VTG", (course, "T", "", "M", knots, "N", kmh, "K", "D")),
        ]
        if self._settings.heading == "hdt":
            bearing = (
                self._random.gauss(math.degrees(north - heading), HDT_SIGMA_DEG)
                + self._settings.hdt_offset_deg
            )
            sentences.append(pynmea2.HDT("GP", "HDT", (f"{bearing % 360:.2f}", "T")))
        return sentences

    def _error(self, quality: Quality) -> complex:
        noise_m, wander_m, offset_m = SKIES[quality][2:]
        if quality != self._quality:
            self._quality, self._offset, self._wander = (
                quality,
                self._noise(offset_m),
                self._noise(wander_m),
            )
        kept = math.exp(-PERIOD_TICKS * TICK_S / self._wander_s)
        self._wander = kept * self._wander + self._noise(wander_m * math.sqrt(1 - kept**2))
        return self._offset + self._wander + self._noise(noise_m)

    def _noise(self, sigma: float) -> complex:
        return complex(self._random.gauss(0, sigma), self._random.gauss(0, sigma))


def _minutes(degrees: float, digits: int, hemispheres: str) -> tuple[str, str]:
    whole, part = divmod(round(abs(degrees) * 60 * 10**7), 60 * 10**7)
    return f"{whole:0{digits}}{part / 10**7:010.7f}", hemispheres[degrees < 0]
