"""A person who steers and works the pedals while the controller stands by."""

import cmath
import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.sim.ecus import PositionLoop
from onboard.sim.plant import Plant
from onboard.vehicle.geometry import clip
from onboard.vehicle.port import Command

Line = NDArray[np.complex128]

ACCEL_MPS2 = 1.2
ROLL_M, ROLL_MPS = 2.5, 1.5  # to give a receiver with one antenna its first heading


class Leg(NamedTuple):
    length_m: float  # negative in reverse
    speed_mps: float
    pause_s: float = 0.0  # at rest, before it


class ByHand:
    """Forwards, they aim at the line some way ahead. In reverse, they hold the wheel still."""

    def __init__(self, vehicle: Vehicle, plant: Plant, line: Line, legs: Iterable[Leg]) -> None:
        self._vehicle, self._plant, self._arms = vehicle, plant, PositionLoop(vehicle.eps)
        self._line, self._legs = line, deque(legs)
        self._aim, self._steer, self._speed, self._driven_m, self._waited_s = 0, 0.0, 0.0, 0.0, 0.0

    @property
    def done(self) -> bool:
        return not self._legs

    def command(self) -> Command:
        plant, leg = self._plant, self._legs[0]
        speed, before = plant.chassis.speed, self._speed
        self._driven_m += abs(speed) * TICK_S
        self._waited_s += TICK_S
        left_m = abs(leg.length_m) - self._driven_m if self._waited_s > leg.pause_s else 0
        self._speed = min(
            leg.speed_mps, before + ACCEL_MPS2 * TICK_S, math.sqrt(2 * ACCEL_MPS2 * max(left_m, 0))
        )
        if left_m < 0 and speed == 0:
            self._legs.popleft()
            self._driven_m = self._waited_s = 0.0
        if leg.length_m > 0:
            self._steer += clip(self._towards_line(speed) - self._steer, 0.5 * TICK_S)
        current_a = self._arms.current(
            math.degrees(self._steer) * plant.ratio, plant.column.angle, speed
        )
        gear = 1 if leg.length_m > 0 else -1
        return Command(True, current_a, True, self._speed, (self._speed - before) / TICK_S, gear)

    def _towards_line(self, speed: float) -> float:
        x, y, heading = self._plant.pose
        ahead_m = self._vehicle.wheelbase_m + 0.6 * abs(speed)
        while (
            abs(self._line[self._aim] - complex(x, y)) < ahead_m and self._aim < len(self._line) - 1
        ):
            self._aim += 1
        aim = (self._line[self._aim] - complex(x, y)) * cmath.rect(1, -heading)
        return clip(
            math.atan2(2 * self._vehicle.wheelbase_m * aim.imag, abs(aim) ** 2),
            self._vehicle.max_steer,
        )


def practice_lap(vehicle: Vehicle, plant: Plant, whole: bool) -> ByHand:
    """An oval from where the vehicle stands. On the way they stop, and back up a little."""
    radius_m = 3 / vehicle.max_curvature
    lap_m, straight = (4 + math.tau) * radius_m, np.linspace(0, 2, 40, endpoint=False)
    half = np.append(
        straight, 2 + 1j - 1j * np.exp(1j * np.linspace(0, math.pi, 60, endpoint=False))
    )
    oval = radius_m * np.tile(np.append(half, 2 + 2j - half), 2)
    speed, back_m = math.sqrt(0.8 * radius_m), 0.3 * radius_m
    legs = (
        Leg(1.5 * radius_m, speed, 1),
        Leg(-back_m, 0.7, 1.5),
        Leg(lap_m * (1.05 if whole else 0.6), speed, 0.5),
    )
    return ByHand(
        vehicle, plant, complex(*plant.pose[:2]) + oval * cmath.rect(1, plant.pose[2]), legs
    )
