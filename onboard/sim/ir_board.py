"""Sharp range sensors looking at the world's walls, and the board that reports them."""

import math
from random import Random

import numpy as np

from firmware_bridge import frame
from onboard.config.vehicle import IrSensor
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array

MILLIVOLTS_PER_COUNT = 3300 / 4096


class _Sensor:
    """Each has its own gain, noise, and update clock."""

    def __init__(self, mount: IrSensor, random: Random) -> None:
        self.mount, self.response = mount, RESPONSES[mount.model]
        self.gain, self.period_s = (
            random.uniform(0.97, 1.03),
            self.response.update_s * random.uniform(0.8, 1.2),
        )
        self.due_s, self.millivolts = 0.0, 0

    def measure(self, range_m: float, random: Random) -> None:
        near = self.response.near_m
        # Too near, the spot leaves the detector and the voltage falls again: a very near wall reads as far.
        volts = (
            self.response.volts(near) * range_m / near
            if range_m < near
            else self.response.volts(min(range_m, 1.5))
        )
        counts = round(
            (min(volts, 3.15) * self.gain + random.gauss(0, 0.006)) * 1000 / MILLIVOLTS_PER_COUNT
        )
        self.millivolts = int(min(max(counts, 0), 4095) * MILLIVOLTS_PER_COUNT)


class IrBoard:
    def __init__(self, mounts: tuple[IrSensor, ...], walls: Array, random: Random) -> None:
        self._sensors = [_Sensor(mount, random) for mount in mounts]
        self._walls, self._random = walls, random
        self._reach_m = max((math.hypot(mount.x_m, mount.y_m) for mount in mounts), default=0) + 1.5
        self._near: list[list[float]] = []
        self._gathered_at = (math.inf, math.inf)
        self._sequence = 0

    def report(self, pose: tuple[float, float, float]) -> bytes:
        self._sequence += 1
        time_s = self._sequence / frame.FRAME_HZ
        self._gather(pose[0], pose[1])
        for sensor in self._sensors:
            if time_s >= sensor.due_s:
                sensor.due_s += sensor.period_s
                sensor.measure(
                    self._cast(sensor.mount, *pose) if self._near else math.inf, self._random
                )
        millivolts = [sensor.millivolts for sensor in self._sensors] + [0] * (
            frame.CHANNELS - len(self._sensors)
        )
        return frame.encode(frame.Frame(self._sequence, round(time_s * 1e6), tuple(millivolts)))

    def _gather(self, x: float, y: float) -> None:
        """Keep the walls that could come into range before the vehicle has moved another metre."""
        if len(self._walls) and math.dist((x, y), self._gathered_at) > 1:
            ends = self._walls.reshape(-1, 2, 2) - (x, y)
            near = np.maximum(ends.min(axis=1), -ends.max(axis=1)).max(axis=1) < self._reach_m + 1
            self._near, self._gathered_at = self._walls[near].tolist(), (x, y)

    def _cast(self, mount: IrSensor, x: float, y: float, heading: float) -> float:
        cos, sin = math.cos(heading), math.sin(heading)
        x, y = x + cos * mount.x_m - sin * mount.y_m, y + sin * mount.x_m + cos * mount.y_m
        cos, sin = (
            math.cos(heading + math.radians(mount.heading_deg)),
            math.sin(heading + math.radians(mount.heading_deg)),
        )
        nearest = math.inf
        for x0, y0, x1, y1 in self._near:
            left0, left1 = cos * (y0 - y) - sin * (x0 - x), cos * (y1 - y) - sin * (x1 - x)
            if (left0 > 0) != (left1 > 0):
                part = left0 / (left0 - left1)
                along = cos * (x0 + part * (x1 - x0) - x) + sin * (y0 + part * (y1 - y0) - y)
                nearest = along if 0 <= along < nearest else nearest
        return nearest
