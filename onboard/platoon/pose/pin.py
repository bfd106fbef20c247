"""Where the leader's pin is in this vehicle's ring."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cython_kernels.platoon.pin import Matcher
from onboard.platoon.device import Device
from onboard.platoon.pose.correction import corrected_ranges
from onboard.platoon.pose.training import (
    grid_poses,
    noise_m,
    offset_m,
    roughness_m,
    spacing,
    table_ranges,
    to_ranges,
)
from onboard.platoon.table import Correction, PinTable, require_fit
from onboard.sensors.ir import RESPONSES

SKEW_M = 0.001  # the sensors update at different times, and the pin moves in between
# Misfit per degree of freedom, at ten standard deviations. Another device's table stays below it,
# and two dead sensors do not.
LOST_MISFIT = 100
# A position that is less certain than this share of the room is no use for keeping off the ring.
LOST_SPREAD = 0.2
# The matcher goes at most one step beyond the table. A yaw that nears this limit was stopped there.
LOST_YAW_STEPS = 0.9
OUTLIER_CAP_STEPS = 2  # the true pose is within a step of an entry, so a larger error is an outlier
NO_SLOT = -1  # as the matcher writes it


class PinPose(NamedTuple):
    """The pin in the ring: x forwards, y to the left, and the leader's heading less ours."""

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
        self._grid = table.grid
        self._response = RESPONSES[device.model]
        self._room_m = device.room_m
        self._step_m, _, self._yaw_step = spacing(table.grid).tolist()
        usable = offset_m(grid_poses(table.grid)) <= self._room_m + self._step_m / 2
        self._matcher = Matcher(ranges, variances, usable, cap=OUTLIER_CAP_STEPS * self._step_m)
        self._suspect = NO_SLOT
        self._previous: tuple[float, float, float] | None = None  # in grid steps

    def estimate(self, millivolts: Sequence[int]) -> PinPose | None:
        """None when the pin is lost: no pose in the table explains seven of the eight readings."""
        ranges = to_ranges(self._response, millivolts)
        index, deviations, misfit, self._suspect = self._matcher.locate(
            ranges, self._suspect, self._previous
        )
        x_index, y_index, yaw_index = index
        x_sd_steps, y_sd_steps, yaw_sd_steps = deviations
        x = (x_index - self._grid.steps) * self._step_m
        y = (y_index - self._grid.steps) * self._step_m
        yaw_steps = yaw_index - self._grid.yaw_steps
        x_sd = x_sd_steps * self._step_m
        y_sd = y_sd_steps * self._step_m
        gap_m = self._room_m - math.hypot(x, y)

        in_table = gap_m > -self._step_m and abs(yaw_steps) <= self._grid.yaw_steps + LOST_YAW_STEPS
        certain = max(x_sd, y_sd) < LOST_SPREAD * self._room_m
        if not (in_table and certain and misfit < LOST_MISFIT):
            self._previous = None
            return None
        self._previous = index
        yaw = yaw_steps * self._yaw_step
        yaw_sd = yaw_sd_steps * self._yaw_step
        left_out = None if self._suspect == NO_SLOT else self._suspect
        return PinPose(x, y, yaw, x_sd, y_sd, yaw_sd, left_out, gap_m)
