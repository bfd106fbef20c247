"""Where the leader's pin is in this vehicle's ring."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cython_kernels.platoon.pin import Matcher
from onboard.platoon.device import Device
from onboard.platoon.pose.correction import corrected_ranges
from onboard.platoon.pose.training import (
    grid_poses,
    noise_m,
    roughness_m,
    spacing,
    table_ranges,
    to_ranges,
)
from onboard.platoon.table import Correction, PinTable, require_fit
from onboard.sensors.ir import RESPONSES

SKEW_M = 0.001  # the sensors update at different times, and the pin moves in between
# Misfit per degree of freedom. Ten standard deviations: another device's table stays below it, two dead sensors do not.
LOST_MISFIT = 100
LOST_SPREAD = (
    0.2  # of the room: a position that is less certain than this is no use for keeping off the ring
)


class PinPose(NamedTuple):
    """The pin in the ring's frame: x forwards, y to the left, and the leader's heading less the follower's."""

    x: float
    y: float
    yaw: float
    x_sd: float
    y_sd: float
    yaw_sd: float
    left_out: int | None  # the channel that disagrees with the others
    gap_m: float  # from the pin's collar to the ring; negative is contact


class PinEstimator:
    def __init__(
        self, device: Device, table: PinTable, correction: Correction | None = None
    ) -> None:
        require_fit(device, table, correction)
        ranges = corrected_ranges(device, table, correction) if correction else table_ranges(table)
        variances = noise_m(device, ranges) ** 2 + roughness_m(ranges) ** 2 + SKEW_M**2
        poses = grid_poses(table.grid)
        self._response, self._room_m = RESPONSES[device.model], device.room_m
        self._step_m, _, self._yaw_step = spacing(table.grid).tolist()
        self._steps, self._yaw_steps = table.grid.steps, table.grid.yaw_steps
        usable = np.hypot(poses[..., 0], poses[..., 1]) <= self._room_m + self._step_m / 2
        self._matcher = Matcher(ranges, variances, usable, cap=2 * self._step_m)
        self._suspect = -1
        self._previous: tuple[float, float, float] | None = None

    def estimate(self, millivolts: Sequence[int]) -> PinPose | None:
        """None when the pin is lost: no pose in the table explains seven of the eight readings."""
        (i, j, k), (i_sd, j_sd, k_sd), misfit, self._suspect = self._matcher.locate(
            to_ranges(self._response, millivolts), self._suspect, self._previous
        )
        step, yaw_step = self._step_m, self._yaw_step
        x, y, turns = (i - self._steps) * step, (j - self._steps) * step, k - self._yaw_steps
        gap_m = self._room_m - math.hypot(x, y)
        in_table = gap_m > -step and abs(turns) <= self._yaw_steps + 0.9
        if not (
            in_table
            and misfit < LOST_MISFIT
            and max(i_sd, j_sd) * step < LOST_SPREAD * self._room_m
        ):
            self._previous = None
            return None
        self._previous = i, j, k
        left_out = None if self._suspect < 0 else self._suspect
        return PinPose(
            x, y, turns * yaw_step, i_sd * step, j_sd * step, k_sd * yaw_step, left_out, gap_m
        )
