"""Simulated Sharp sensors, each with its own response to distance and tilt, and mounting errors.

The spreads are tuned so that a population's sweeps have the statistics that the paper measured on
132 real sensors.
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

POPULATION = 132  # as in the paper
NOISE_MV = 6  # standard deviation of one reading, facing the surface
PEAK_V = 3.15  # the top of the datasheet's curve
PERIOD_SPREAD = 0.25  # the datasheet's update period is 38 ± 10 ms
GRAZING = math.radians(80)  # beyond this incidence too little light comes back


class ErrorTerms(NamedTuple):
    """The sizes of the terms of a sensor's error, as shares of the range."""

    offset: float
    depth_linear: float
    depth_quadratic: float
    depth_cubic: float
    tilt_linear: float
    tilt_quadratic: float
    tilt_cubic: float
    tilt_linear_by_depth: float
    tilt_quadratic_by_depth: float


# Standard deviations from one sensor to the next.
TERM_SPREADS = ErrorTerms(
    offset=0.0038,
    depth_linear=0.0055,
    depth_quadratic=0.0061,
    depth_cubic=0.0057,
    tilt_linear=0.0014,
    tilt_quadratic=0.0057,
    tilt_cubic=0.0057,
    tilt_linear_by_depth=0.0051,
    tilt_quadratic_by_depth=0.0057,
)
# Ripples in the depth and in the tilt, too short for a correction to fit.
DEPTH_RIPPLE_SPREAD = 0.0022
TILT_RIPPLE_SPREAD = 0.0015
RIPPLE_WAVENUMBERS = (8, 16)  # the least and the most
# All sensors read long on a slope, and more so one way than the other.
COMMON_TILT_LINEAR = 0.015
COMMON_TILT_QUADRATIC = 0.03

# Depth is the range, scaled to go from about -1 to 1 over the paper's sweep.
SWEEP_MIDDLE = 0.3375  # as a share of the sensor's far limit
SWEEP_HALF_SPAN = 0.24
MAX_DEPTH = 1.6  # beyond the sweep, the polynomials would run away

# Standard deviations of one mounting, tuned to the paper's distance between remountings.
MOUNT_BACK_SD_M = 0.00135
MOUNT_ASIDE_SD_M = 0.0007
MOUNT_TURN_SD = math.radians(0.38)


class Ripple(NamedTuple):
    amplitude: float
    wavenumber: float
    phase: float

    @classmethod
    def draw(cls, random: Random, spread: float) -> Self:
        return cls(
            amplitude=random.gauss(0, spread) * math.sqrt(2),
            wavenumber=random.uniform(*RIPPLE_WAVENUMBERS),
            phase=random.uniform(0, math.tau),
        )

    def at(self, place: float) -> float:
        return self.amplitude * math.sin(self.wavenumber * place + self.phase)


class Mount(NamedTuple):
    """How far a sensor sits from where it should."""

    back_m: float
    aside_m: float
    turn: float

    @classmethod
    def draw(cls, random: Random) -> Self:
        return cls(
            back_m=random.gauss(0, MOUNT_BACK_SD_M),
            aside_m=random.gauss(0, MOUNT_ASIDE_SD_M),
            turn=random.gauss(0, MOUNT_TURN_SD),
        )

    def ray(self, x: float, y: float, heading: float) -> tuple[float, float, float]:
        cos, sin = math.cos(heading), math.sin(heading)
        return (
            x - cos * self.back_m - sin * self.aside_m,
            y - sin * self.back_m + cos * self.aside_m,
            heading + self.turn,
        )

    def plate(self, distance_m: float, tilt: float) -> tuple[float, float]:
        """Range and incidence to a rig's plate, whose pivot is on the intended line of sight."""
        normal = tilt - math.pi / 2
        depth = (distance_m + self.back_m) * math.cos(normal) - self.aside_m * math.sin(normal)
        return depth / math.cos(normal - self.turn), normal - self.turn


class Sensor:
    def __init__(self, random: Random, model: str = "GP2Y0A21") -> None:
        self.response = RESPONSES[model]
        self.period_s = self.response.update_s * random.uniform(
            1 - PERIOD_SPREAD, 1 + PERIOD_SPREAD
        )
        # Uniform, not normal: the maker rejects the tails.
        sizes = [random.uniform(-1, 1) * math.sqrt(3) * spread for spread in TERM_SPREADS]
        self._terms = ErrorTerms(*sizes)
        self._depth_ripple = Ripple.draw(random, DEPTH_RIPPLE_SPREAD)
        self._tilt_ripple = Ripple.draw(random, TILT_RIPPLE_SPREAD)

    def millivolts(self, range_m: float, incidence: float) -> float:
        """The output without noise."""
        response = self.response
        out_of_sight_m = 2 * response.far_m
        if range_m > out_of_sight_m or abs(incidence) > GRAZING:
            return 1000 * response.volts(out_of_sight_m)
        seen = range_m * (1 + self._error(range_m, incidence))
        # Too near, the spot leaves the detector and the voltage falls again.
        volts = response.volts(max(seen, response.near_m)) * min(seen / response.near_m, 1)
        return 1000 * min(volts, PEAK_V)

    def held(self, views: Iterable[Sequence[float]], random: Random) -> list[float]:
        """The range that it reads at each true (range, incidence), averaged over HOLD_S."""
        averaging = math.sqrt(self.period_s / HOLD_S)
        outputs = []
        for range_m, incidence in views:
            noise = random.gauss(0, noise_mv(incidence) * averaging)
            outputs.append(self.millivolts(range_m, incidence) + noise)
        return to_ranges(self.response, outputs)

    def _error(self, range_m: float, incidence: float) -> float:
        """As a share of the range.

        The shapes are Legendre polynomials in the depth, and their like in the sine of the tilt.
        The numbers give each shape a mean of about 0 and a mean square of about 1 over the paper's
        sweep.
        """
        terms = self._terms
        depth = min((range_m / self.response.far_m - SWEEP_MIDDLE) / SWEEP_HALF_SPAN, MAX_DEPTH)
        sine = math.sin(incidence)
        unit_depth = 1.73 * depth
        in_depth = (
            terms.offset
            + terms.depth_linear * unit_depth
            + terms.depth_quadratic * 1.12 * (3 * depth * depth - 1)
            + terms.depth_cubic * 1.32 * depth * (5 * depth * depth - 3)
        )
        odd_size = (
            terms.tilt_linear
            + terms.tilt_linear_by_depth * unit_depth
            + terms.tilt_cubic * 5.6 * (sine * sine - 0.59)
        )
        even_size = terms.tilt_quadratic + terms.tilt_quadratic_by_depth * unit_depth
        odd_shape = 1.67 * sine
        even_shape = 3.5 * (sine * sine - 0.36)
        return (
            in_depth
            + odd_size * odd_shape
            + even_size * even_shape
            + self._depth_ripple.at(depth)
            + self._tilt_ripple.at(incidence)
            + (COMMON_TILT_LINEAR + COMMON_TILT_QUADRATIC * sine) * sine
        )


def noise_mv(incidence: float) -> float:
    """A slope sends less light back."""
    return NOISE_MV / math.sqrt(max(math.cos(incidence), math.cos(GRAZING)))


def population(random: Random, count: int = POPULATION, model: str = "GP2Y0A21") -> list[Sensor]:
    return [Sensor(random, model) for _ in range(count)]


def sweep(sensors: Sequence[Sensor], random: Random) -> tuple[Array, Array]:
    """Mount each sensor on the rig and sweep it.

    Gives the points as rows of distance_mm and tilt_deg, and the readings (sensors, points) in mm.
    """
    points = [(distance, tilt) for distance in SWEEP_DISTANCES_MM for tilt in SWEEP_TILTS_DEG]
    readings = []
    for sensor in sensors:
        mount = Mount.draw(random)
        views = (mount.plate(distance / 1000, math.radians(tilt)) for distance, tilt in points)
        readings.append(sensor.held(views, random))
    return np.array(points, dtype=np.float64), np.array(readings) * 1000
