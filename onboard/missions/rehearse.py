"""Planning without driving: the path that a mission gives a vehicle that follows it perfectly."""

import math
from typing import NamedTuple

import numpy as np

from onboard.config.settings import TICK_S, Settings
from onboard.missions.corridor import CorridorMission
from onboard.planning.path import NoPath
from onboard.planning.plain import plain_boundary
from onboard.vehicle.geometry import Array, Motion

ROW_M = 0.25
STANDBY_TICKS = 500  # at most; enough to try every tuning


class Plan(NamedTuple):
    rows: Array  # x, y, heading, curvature and speed
    reason: str = ""  # why it ends early


def rehearse(settings: Settings, start: tuple[float, float, float]) -> Plan:
    mission = CorridorMission(settings.vehicle, settings.mission)
    if settings.mission.svm:
        try:
            curve = plain_boundary(settings.mission, mission.planner.window.road, mission.planner.limits)
        except NoPath as error:
            return Plan(np.array([(*start, 0, 0)]), str(error))
        return Plan(np.insert(curve, 4, settings.mission.speed_kmh / 3.6, axis=1))
    motion, s, rows = Motion(*start), 0.0, [(*start, 0.0, 0.0)]
    for tick in range(STANDBY_TICKS):
        demand = mission.step(motion, (), driving=False)
        if demand.path and tick >= STANDBY_TICKS // 5:
            break
    while demand.path and not demand.ending:
        path = demand.path
        speed = min(motion.speed + settings.vehicle.accel_mps2 * TICK_S, path.speed_at(s))
        s = min(s + speed * TICK_S, path.end_s)
        while (at := len(rows) * ROW_M) <= s:
            rows.append((*path.pose_at(at), path.curvature_at(at), speed))
        motion = Motion(*path.pose_at(s), speed)
        demand = mission.step(motion, (), driving=True)
    if math.dist(rows[-1][:2], motion[:2]) > 0.01:
        rows.append((motion.x, motion.y, motion.heading, rows[-1][3], 0))
    if demand.ending is None:
        return Plan(np.array(rows), demand.note)
    return Plan(np.array(rows), "" if demand.ending.outcome == "completed" else demand.ending.reason)
