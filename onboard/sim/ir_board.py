"""Sharp range sensors looking at the world's walls, and the board that reports them."""

import math
from random import Random

import numpy as np

from firmware_bridge import frame
from onboard.config.vehicle import IrSensor
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array, Pose

# The board's converter has 12 bits and a reference of 3.3 V.
MILLIVOLTS_PER_COUNT = 3300 / 4096
MAX_COUNT = 4095

# From one part to the next.
GAINS = (0.97, 1.03)
UPDATE_PERIODS = (0.8, 1.2)  # shares of the typical period

NOISE_V = 0.006
PEAK_V = 3.15  # the top of the datasheets' curves
SIGHT_M = 1.5  # anything further gives the same voltage as nothing at all
REGATHER_M = 1  # how far the vehicle moves before the nearby walls are listed again


class _Sensor:
    """Each has its own gain, noise, and update clock."""

    def __init__(self, mount: IrSensor, random: Random) -> None:
        self.mount = mount
        self.response = RESPONSES[mount.model]
        self.gain = random.uniform(*GAINS)
        self.period_s = self.response.update_s * random.uniform(*UPDATE_PERIODS)
        self.due_s = 0.0
        self.millivolts = 0

    def measure(self, range_m: float, random: Random) -> None:
        volts = min(self._volts(range_m), PEAK_V) * self.gain + random.gauss(0, NOISE_V)
        counts = round(volts * 1000 / MILLIVOLTS_PER_COUNT)
        self.millivolts = int(min(max(counts, 0), MAX_COUNT) * MILLIVOLTS_PER_COUNT)

    def _volts(self, range_m: float) -> float:
        near_m = self.response.near_m
        if range_m < near_m:
            # The spot leaves the detector and the voltage falls: a very near wall reads as far.
            return self.response.volts(near_m) * range_m / near_m
        return self.response.volts(min(range_m, SIGHT_M))


class IrBoard:
    def __init__(self, mounts: tuple[IrSensor, ...], walls: Array, random: Random) -> None:
        """`walls` has a row x0, y0, x1, y1 for each."""
        self._sensors = [_Sensor(mount, random) for mount in mounts]
        self._walls = walls
        self._random = random
        furthest_mount_m = max((math.hypot(each.x_m, each.y_m) for each in mounts), default=0)
        self._reach_m = furthest_mount_m + SIGHT_M
        self._nearby: list[list[float]] = []
        self._gathered_at = (math.inf, math.inf)
        self._sequence = 0

    def report(self, pose: Pose) -> bytes:
        self._sequence += 1
        time_s = self._sequence / frame.FRAME_HZ
        x, y, _ = pose
        self._gather(x, y)
        millivolts = [0] * frame.CHANNELS
        for channel, sensor in enumerate(self._sensors):
            if time_s >= sensor.due_s:
                sensor.due_s += sensor.period_s
                sensor.measure(self._range_m(sensor.mount, pose), self._random)
            millivolts[channel] = sensor.millivolts
        time_us = round(time_s * 1e6)
        return frame.encode(frame.Frame(self._sequence, time_us, tuple(millivolts)))

    def _gather(self, x: float, y: float) -> None:
        """Keeps the walls that could come into range before they are gathered again."""
        if len(self._walls) and math.dist((x, y), self._gathered_at) > REGATHER_M:
            ends = self._walls.reshape(-1, 2, 2) - (x, y)
            to_bounding_box_m = np.maximum(ends.min(axis=1), -ends.max(axis=1)).max(axis=1)
            self._nearby = self._walls[to_bounding_box_m < self._reach_m + REGATHER_M].tolist()
            self._gathered_at = (x, y)

    def _range_m(self, mount: IrSensor, pose: Pose) -> float:
        if not self._nearby:
            return math.inf
        x, y, heading = pose
        cos, sin = math.cos(heading), math.sin(heading)
        beam_x = x + cos * mount.x_m - sin * mount.y_m
        beam_y = y + sin * mount.x_m + cos * mount.y_m
        return _cast(beam_x, beam_y, heading + math.radians(mount.heading_deg), self._nearby)


def _cast(x: float, y: float, heading: float, walls: list[list[float]]) -> float:
    """How far a ray goes before it meets a wall."""
    cos, sin = math.cos(heading), math.sin(heading)
    nearest = math.inf
    for x0, y0, x1, y1 in walls:
        left0 = cos * (y0 - y) - sin * (x0 - x)
        left1 = cos * (y1 - y) - sin * (x1 - x)
        if (left0 > 0) != (left1 > 0):
            part = left0 / (left0 - left1)
            along = cos * (x0 + part * (x1 - x0) - x) + sin * (y0 + part * (y1 - y0) - y)
            if 0 <= along < nearest:
                nearest = along
    return nearest
