"""The platoon's leader: a vehicle that is driven through one of five courses, from rest."""

import math
from collections.abc import Callable
from typing import NamedTuple

from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.platoon.pose.leader import Lead
from onboard.sim.chassis import Chassis, nominal_build
from onboard.vehicle.geometry import clip, steer_for

WAVE = math.tau / 25  # per metre
TURN_IN_M = 0.23  # how late, on average, the wheels reach the slalom's first angle


class Course(NamedTuple):
    """`steer` gives the road-wheel angle by the distance into the course. All but the circle begin once at speed."""

    speed: float
    length_m: float
    steer: Callable[[Vehicle, float, float], float]


COURSES = {
    "circle": Course(
        10 / 3.6, math.tau * 10, lambda car, s, v: steer_for(car, min(s / 2, 1) / 10, v)
    ),
    "lane_change": Course(
        15 / 3.6,
        25,
        lambda car, s, v: steer_for(car, 3 * WAVE**2 / math.tau * math.sin(WAVE * s), v),
    ),
    "slalom": Course(
        15 / 3.6,
        50,
        lambda car, s, v: steer_for(car, 0.75 * WAVE**2 * math.cos(WAVE * (s - TURN_IN_M)), v),
    ),
    "pulse": Course(15 / 3.6, 0.5 * 15 / 3.6, lambda car, s, v: math.radians(5)),
    "launch": Course(15 / 3.6, 0, lambda car, s, v: 0),
}


class Leader:
    def __init__(self, vehicle: Vehicle, course: str, broadcast: bool, platoon_m: float) -> None:
        self.chassis = Chassis(nominal_build(vehicle), 0, 0, 0)
        self.finished = False
        self._vehicle, self._course, self._stops = vehicle, COURSES[course], course == "launch"
        self._launch, self._brake = (1.0, 2.0) if broadcast else (0.25, 0.25)
        self._run_up_m = 0 if course == "circle" else self._course.speed**2 / (2 * self._launch) + 4
        self._run_out_m = 8 if self._stops else platoon_m + 8  # until the last follower is through
        self._wanted = self._accel = self._steer = self._s = self._rested_s = 0.0

    def tick(self) -> Lead:
        course, vehicle, speed, s = (
            self._course,
            self._vehicle,
            self.chassis.speed,
            self._s - self._run_up_m,
        )
        over = s > course.length_m + self._run_out_m
        wanted = (
            max(self._wanted - self._brake * TICK_S, 0)
            if over
            else min(self._wanted + self._launch * TICK_S, course.speed)
        )
        demand = Lead(wanted, (wanted - self._wanted) / TICK_S)
        self._wanted = wanted
        self._accel += (demand.accel_mps2 - self._accel) * TICK_S / vehicle.drive_lag_s
        steer = course.steer(vehicle, s, speed) if 0 <= s < course.length_m else 0
        self._steer += clip(
            steer - self._steer, math.radians(vehicle.max_steer_rate_deg_s) * TICK_S
        )
        self.chassis.step(max(speed + self._accel * TICK_S, 0), self._steer, TICK_S)
        self._s += speed * TICK_S
        self._rested_s += TICK_S * (over and wanted == 0)
        self.finished = self._rested_s > 3 if self._stops else over
        return demand
