"""What differs between driving a corner and a manoeuvre: the walls, the goal, and what odometry leaves in doubt."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from onboard.config import missions
from onboard.config.vehicle import Vehicle
from onboard.estimation.pose import NO_WALL
from onboard.estimation.walls import WallMatcher
from onboard.missions.searches import measured_corner, solids_of
from onboard.planning.corridor.obstacles import walls_of
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import Array, VehicleState, relative, to_map, wrap


class Site(Protocol):
    matcher: WallMatcher
    arrival: str

    def walls(self, offsets: Sequence[float]) -> Array:
        """Rows of x0, y0, x1, y1, as now believed."""

    def reached(self, motion: VehicleState, offsets: Sequence[float]) -> bool: ...

    def doubt_m(self, senses: SensorState) -> float: ...

    def unseen_m(self, senses: SensorState) -> tuple[float, float]: ...


class CornerSite:
    arrival = "passed the corner"
    PAST_M, ASKEW_RAD = 0.12, 0.025

    def __init__(self, vehicle: Vehicle, mission: missions.Corner) -> None:
        self._vehicle, self._mission = vehicle, mission
        self._mirror = 1 if mission.turn == "right" else -1
        _, self._frame = measured_corner(mission)
        self._can_feel = any(
            math.cos(math.radians(sensor.heading_deg)) > 0.7 for sensor in vehicle.ir
        )
        self.matcher = WallMatcher(vehicle.ir, self.walls(NO_WALL), range(4))

    def walls(self, offsets: Sequence[float]) -> Array:
        """The outer, far, inner entry and inner exit walls, each with the road on its left."""
        outer, far, inner_entry, inner_exit = offsets
        x, y, reach = (
            self._mission.entry_width_m + inner_entry,
            -self._mission.exit_width_m - inner_exit,
            500,
        )
        walls = [
            (-outer, far, -outer, -reach),
            (reach, far, -outer, far),
            (x, -reach, x, y),
            (x, y, reach, y),
        ]
        ends = np.array(
            walls if self._mirror > 0 else [(-x1, y1, -x0, y0) for x0, y0, x1, y1 in walls]
        )
        return to_map(ends.reshape(-1, 2), *self._frame).reshape(-1, 4)

    def reached(self, motion: VehicleState, offsets: Sequence[float]) -> bool:
        corner, frame = measured_corner(self._mission, offsets)
        along, across, heading = corner.mirrored(relative(frame, motion[:3]))
        past_m = along - self._vehicle.rear_overhang_m - corner.entry_width
        return (
            past_m >= self.PAST_M
            and -corner.exit_width < across < 0
            and abs(wrap(heading)) <= self.ASKEW_RAD
        )

    def doubt_m(self, senses: SensorState) -> float:
        """Nothing shows the odometer's error on the way in. Fixes do away with the doubt, and so does the far wall."""
        pose = senses.pose
        if senses.now_s - pose.fixed_s < 1 or not self._can_feel:
            return 0
        to_go_m = max(-relative(self._frame, pose.motion[:3])[1] - self._vehicle.front_m, 0)
        onwards = -math.sin(self._frame[2]), math.cos(self._frame[2])
        return max(1.2 * pose.sigma((*onwards, 0, 0, to_go_m, 0, -1, 0, 0)) - 0.02, 0)

    def unseen_m(self, senses: SensorState) -> tuple[float, float]:
        """How well the two inner walls are known from the vehicle. With fixes, the file is a survey, and is trusted."""
        pose = senses.pose
        if senses.now_s - pose.fixed_s < 1:
            return 0, 0
        cos, sin, mirror = math.cos(self._frame[2]), math.sin(self._frame[2]), self._mirror
        return pose.sigma((-mirror * cos, -mirror * sin, 0, 0, 0, 0, 0, 1)), pose.sigma(
            (-sin, cos, 0, 0, 0, 0, 0, 0, 1)
        )


class ManoeuvreSite:
    arrival = "reached the goal"
    NEAR_M, ASKEW_RAD = 0.08, 0.035

    def __init__(self, vehicle: Vehicle, mission: missions.Manoeuvre) -> None:
        self._goal, self._walls = mission.goal.si, walls_of(solids_of(mission))[:, :4].copy()
        self.matcher = WallMatcher(vehicle.ir, self._walls)

    def walls(self, offsets: Sequence[float]) -> Array:
        return self._walls

    def reached(self, motion: VehicleState, offsets: Sequence[float]) -> bool:
        askew = abs(wrap(motion.heading - self._goal[2]))
        return math.dist(motion[:2], self._goal[:2]) <= self.NEAR_M and askew <= self.ASKEW_RAD

    def doubt_m(self, senses: SensorState) -> float:
        return 0

    def unseen_m(self, senses: SensorState) -> tuple[float, float]:
        return 0, 0
