"""Planning without driving: the path that a mission gives a vehicle that follows it perfectly."""

import math
from typing import NamedTuple

import numpy as np

from onboard.config import missions
from onboard.config.settings import TICK_S, Settings
from onboard.missions.corridor import CorridorMission
from onboard.missions.searches import measured_corner, plan_as_asked, solids_of
from onboard.planning.corridor.plain import plain_boundary
from onboard.planning.manoeuvre.planner import plan_manoeuvre
from onboard.planning.path import NoPath
from onboard.planning.strokes import Body, Pose, Strokes
from onboard.vehicle.geometry import Array, VehicleState, relative

ROW_M = 0.25
NO_ROWS = np.empty((0, 5))
STANDBY_TICKS = 500  # at most; enough to try every tuning


class Plan(NamedTuple):
    curve: Array  # a corridor's x, y, heading, curvature and speed
    reason: str = ""  # why it ends early
    strokes: Strokes | None = None  # of a corner or manoeuvre
    proven_minimal: bool = False
    reversals: int = 0

    @property
    def rows(self) -> Array:
        return self.strokes.rows() if self.strokes else self.curve


def plan_offline(settings: Settings, start: Pose) -> Plan:
    plans: list[Plan] = []
    curves: list[Array] = []
    for mission in missions.parts(settings.mission):
        plans.append(_part(settings, mission, start, as_filed=not plans))
        if len(missions.parts(settings.mission)) == 1:
            return plans[0]
        curves.append(rows := plans[-1].rows)
        if plans[-1].strokes:
            rows[:, 4] = mission.speed_kmh / 3.6  # in place of the direction
        start = tuple(rows[-1, :3].tolist())
        if plans[-1].reason:
            break
    return Plan(
        np.vstack(curves), plans[-1].reason, reversals=sum(each.reversals for each in plans)
    )


def _part(settings: Settings, mission: missions.Part, start: Pose, as_filed: bool) -> Plan:
    body = Body.of(settings.vehicle)
    try:
        if isinstance(mission, missions.Corridor):
            return _corridor(settings, mission, start)
        if isinstance(mission, missions.Corner):
            corner, frame = measured_corner(mission)
            local = None if as_filed and not mission.start else relative(frame, start)
            plan = plan_as_asked(mission, body, corner, local)
            strokes, proven = plan.strokes._replace(start=start), plan.proven_minimal
        else:
            assert isinstance(mission, missions.Manoeuvre)
            solids = solids_of(mission)
            strokes = plan_manoeuvre(
                body, start, mission.goal.si, solids, mission.clearance_m, mission.max_reversals
            )
            proven = strokes.reversals == 0
    except NoPath as error:
        return Plan(np.array([(*start, 0, 0)]), str(error))
    return Plan(NO_ROWS, "", strokes, proven, strokes.reversals)


def _corridor(settings: Settings, corridor: missions.Corridor, start: Pose) -> Plan:
    mission = CorridorMission(settings.vehicle, corridor)
    if corridor.svm:
        curve = plain_boundary(corridor, mission.planner.window.road, mission.planner.limits)
        return Plan(np.insert(curve, 4, corridor.speed_kmh / 3.6, axis=1))
    motion, s, rows = VehicleState(*start), 0.0, [(*start, 0.0, 0.0)]
    for tick in range(STANDBY_TICKS):
        demand = mission.advance(motion, (), driving=False)
        if demand.path and tick >= STANDBY_TICKS // 5:
            break
    while demand.path and not demand.ending:
        path = demand.path
        speed = min(motion.speed + settings.vehicle.accel_mps2 * TICK_S, path.speed_at(s))
        s = min(s + speed * TICK_S, path.end_s)
        while (at := len(rows) * ROW_M) <= s:
            rows.append((*path.pose_at(at), path.curvature_at(at), speed))
        motion = VehicleState(*path.pose_at(s), speed)
        demand = mission.advance(motion, (), driving=True)
    if math.dist(rows[-1][:2], motion[:2]) > 0.01:
        rows.append((motion.x, motion.y, motion.heading, rows[-1][3], 0))
    if demand.ending is None:
        return Plan(np.array(rows), demand.note)
    return Plan(
        np.array(rows), "" if demand.ending.outcome == "completed" else demand.ending.reason
    )
