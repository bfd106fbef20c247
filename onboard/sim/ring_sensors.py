"""Simulated Sharp sensors, each with its own response to distance and tilt, and its own error at each mounting.

The spreads are tuned so that a population's sweeps have the statistics that the paper measured on 132 real sensors.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple, Self

import numpy as np

from onboard.sensing.pin_clusters import SWEEP_DISTANCES_MM, SWEEP_TILTS_DEG
from onboard.sensing.pin_training import HOLD_S, to_ranges
from onboard.sensing.ranges import RESPONSES
from onboard.vehicle.geometry import Array

POPULATION = 132
NOISE_MV = 6
PEAK_V = 3.15
GRAZING = math.radians(80)  # beyond this incidence too little light comes back

# Standard deviations from one sensor to the next, as shares of the range.
DISTANCE_SPREADS = (0.0062, 0.0062, 0.0055, 0.0040)  # level, slope, bow and S-bend over the range
TILT_SPREADS = (0.0040, 0.0062, 0.0058)  # lean, its square, and lean times depth
# These are beyond the terms that a correction fits.
FINE_TILT_SPREADS = (0.0015, 0.0015)  # lean cubed, and lean squared times depth
RIPPLE_SPREAD = 0.0025  # the detector's unevenness, at a wavelength of its own
COMMON_TILT = (0.015, 0.03)  # all sensors read long on a slope, and more so one way than the other


class Mount(NamedTuple):
    """How far a sensor sits from where it should."""

    back_m: float
    aside_m: float
    turn: float

    @classmethod
    def draw(cls, random: Random) -> Self:
        return cls(random.gauss(0, 0.0013), random.gauss(0, 0.0008), random.gauss(0, math.radians(0.42)))

    def ray(self, x: float, y: float, heading: float) -> tuple[float, float, float]:
        cos, sin = math.cos(heading), math.sin(heading)
        return (
            x - cos * self.back_m - sin * self.aside_m,
            y - sin * self.back_m + cos * self.aside_m,
            heading + self.turn,
        )

    def plate(self, distance_m: float, tilt: float) -> tuple[float, float]:
        """Range and incidence to a sweep rig's plate, which turns about a point on the intended line of sight."""
        normal = tilt - math.pi / 2
        depth = (distance_m + self.back_m) * math.cos(normal) - self.aside_m * math.sin(normal)
        return depth / math.cos(normal - self.turn), normal - self.turn


class Sensor:
    def __init__(self, random: Random, model: str = "GP2Y0A21") -> None:
        self.response = RESPONSES[model]
        self.period_s = self.response.update_s * random.uniform(0.75, 1.25)
        spreads = (*DISTANCE_SPREADS, *TILT_SPREADS, *FINE_TILT_SPREADS)
        self._shape = [random.gauss(0, spread) for spread in spreads]
        self._ripple = random.gauss(0, RIPPLE_SPREAD) * math.sqrt(2)
        self._ripple_rate, self._ripple_phase = random.uniform(8, 16), random.uniform(0, math.tau)

    def millivolts(self, range_m: float, incidence: float) -> float:
        """The output without noise."""
        response = self.response
        if range_m > 2 * response.far_m or abs(incidence) > GRAZING:
            return 1000 * response.volts(2 * response.far_m)
        seen = range_m * (1 + self._error(range_m, incidence))
        # Too near, the spot leaves the detector and the voltage falls again.
        volts = response.volts(max(seen, response.near_m)) * min(seen / response.near_m, 1)
        return 1000 * min(volts, PEAK_V)

    def held(self, range_m: float, incidence: float, random: Random) -> float:
        """The mean output over HOLD_S of standing still."""
        noise = noise_mv(incidence) * math.sqrt(self.period_s / HOLD_S)
        return self.millivolts(range_m, incidence) + random.gauss(0, noise)

    def _error(self, range_m: float, incidence: float) -> float:
        # Each shape has a mean square of about 1 over the paper's sweep, in which depth goes from -1 to 1.
        depth = min((range_m / self.response.far_m - 0.3375) / 0.24, 1.6)
        lean = math.sin(incidence)
        level, slope, bow, bend, leaning, cupping, twist, fine_lean, fine_twist = self._shape
        deep, tipped, cupped = 1.73 * depth, 1.67 * lean, 3.5 * (lean * lean - 0.36)
        return (
            level
            + slope * deep
            + bow * 1.12 * (3 * depth * depth - 1)
            + bend * 1.32 * depth * (5 * depth * depth - 3)
            + (leaning + twist * deep + fine_lean * 4.7 * (lean * lean - 0.59)) * tipped
            + (cupping + fine_twist * deep) * cupped
            + self._ripple * math.sin(self._ripple_rate * depth + self._ripple_phase)
            + (COMMON_TILT[0] + COMMON_TILT[1] * lean) * lean
        )


def noise_mv(incidence: float) -> float:
    """A slope sends less light back."""
    return NOISE_MV / math.sqrt(max(math.cos(incidence), math.cos(GRAZING)))


def population(random: Random, count: int = POPULATION, model: str = "GP2Y0A21") -> list[Sensor]:
    return [Sensor(random, model) for _ in range(count)]


def sweep(sensors: Sequence[Sensor], random: Random) -> tuple[Array, Array]:
    """Mount each sensor on the rig and sweep it. Gives the points (distance_mm, tilt_deg), and (sensors, points) mm."""
    points = [(distance, tilt) for distance in SWEEP_DISTANCES_MM for tilt in SWEEP_TILTS_DEG]
    readings = []
    for sensor in sensors:
        mount = Mount.draw(random)
        views = (mount.plate(distance / 1000, math.radians(tilt)) for distance, tilt in points)
        readings.append(to_ranges(sensor.response, (sensor.held(*view, random) for view in views)))
    return np.array(points, dtype=np.float64), np.array(readings) * 1000
