"""Simulated Sharp sensors, each with its own response to distance and tilt, and its own error at each mounting.

The spreads are tuned so that a population's sweeps have the statistics that the paper measured on 132 real sensors.
"""

import math
from collections.abc import Iterable, Sequence
from random import Random
from typing import NamedTuple, Self

import numpy as np

from onboard.platoon.clusters import SWEEP_DISTANCES_MM, SWEEP_TILTS_DEG
from onboard.platoon.pose.training import HOLD_S, to_ranges
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array

POPULATION = 132
NOISE_MV = 6
PEAK_V = 3.15
GRAZING = math.radians(80)  # beyond this incidence too little light comes back

# Standard deviations from one sensor to the next, as shares of the range.
DISTANCE_SPREADS = (0.0038, 0.0055, 0.0061, 0.0057)  # level, slope, bow and S-bend over the range
TILT_SPREADS = (
    0.0014,
    0.0057,
    0.0057,
    0.0051,
    0.0057,
)  # lean, its square and cube, and the first two times depth
# Ripples in the range and in the tilt, each at a wavelength of its own. They are beyond what a correction can fit.
RIPPLE_SPREADS = (0.0022, 0.0015)
COMMON_TILT = (0.015, 0.03)  # all sensors read long on a slope, and more so one way than the other


class Mount(NamedTuple):
    """How far a sensor sits from where it should."""

    back_m: float
    aside_m: float
    turn: float

    @classmethod
    def draw(cls, random: Random) -> Self:
        return cls(
            random.gauss(0, 0.00135), random.gauss(0, 0.0007), random.gauss(0, math.radians(0.38))
        )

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
        # Uniform, not normal: the maker rejects the tails.
        self._shape = [
            random.uniform(-1, 1) * math.sqrt(3) * each
            for each in (*DISTANCE_SPREADS, *TILT_SPREADS)
        ]
        self._ripples = [
            (
                random.gauss(0, spread) * math.sqrt(2),
                random.uniform(8, 16),
                random.uniform(0, math.tau),
            )
            for spread in RIPPLE_SPREADS
        ]

    def millivolts(self, range_m: float, incidence: float) -> float:
        """The output without noise."""
        response = self.response
        if range_m > 2 * response.far_m or abs(incidence) > GRAZING:
            return 1000 * response.volts(2 * response.far_m)
        seen = range_m * (1 + self._error(range_m, incidence))
        # Too near, the spot leaves the detector and the voltage falls again.
        volts = response.volts(max(seen, response.near_m)) * min(seen / response.near_m, 1)
        return 1000 * min(volts, PEAK_V)

    def held(self, views: Iterable[Sequence[float]], random: Random) -> list[float]:
        """The range that it reads at each true (range, incidence), averaged over HOLD_S of standing still."""
        averaging = math.sqrt(self.period_s / HOLD_S)
        outputs = (
            self.millivolts(*view) + random.gauss(0, noise_mv(view[1]) * averaging)
            for view in views
        )
        return to_ranges(self.response, outputs)

    def _error(self, range_m: float, incidence: float) -> float:
        # Each shape has a mean square of about 1 over the paper's sweep, in which depth goes from -1 to 1.
        depth = min((range_m / self.response.far_m - 0.3375) / 0.24, 1.6)
        lean = math.sin(incidence)
        level, slope, bow, bend, leaning, cupping, curling, twist, warp = self._shape
        (size, rate, phase), (tilt_size, tilt_rate, tilt_phase) = self._ripples
        deep, tipped, cupped = 1.73 * depth, 1.67 * lean, 3.5 * (lean * lean - 0.36)
        return (
            level
            + slope * deep
            + bow * 1.12 * (3 * depth * depth - 1)
            + bend * 1.32 * depth * (5 * depth * depth - 3)
            + (leaning + twist * deep + curling * 5.6 * (lean * lean - 0.59)) * tipped
            + (cupping + warp * deep) * cupped
            + size * math.sin(rate * depth + phase)
            + tilt_size * math.sin(tilt_rate * incidence + tilt_phase)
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
        readings.append(sensor.held(views, random))
    return np.array(points, dtype=np.float64), np.array(readings) * 1000
