"""The true surroundings of a simulated drive."""

import cmath
import math
from random import Random
from typing import NamedTuple

import numpy as np

from onboard.config import missions
from onboard.config.settings import Settings
from onboard.missions.searches import solids_of, start_of, wall_reach_m
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.road import Road
from onboard.vehicle.geometry import Array


class Scene(NamedTuple):
    start: tuple[float, float, float]
    roads: list[
        Road
    ]  # their edges must not be touched, but are flat, so the IR sensors do not see them
    solids: list[Array]  # polygons
    time_limit_s: float


def scene_of(settings: Settings, random: Random | None = None) -> Scene:
    """Without `random`, exactly as the run file has it."""
    vehicle, sim, parts = settings.vehicle, settings.sim, missions.parts(settings.mission)
    solids: list[Array] = []
    starts, roads, time_limit_s = [], [], 60.0

    def off(size: float) -> float:
        return size * random.choice((-1, 1)) if random else 0

    for mission in parts:
        if isinstance(mission, missions.Corridor):
            roads.append(
                road := Road(mission.left, mission.right, mission.closed, Limits(vehicle, mission))
            )
            starts.append(road.start)
            solids += map(np.array, mission.obstacles)
            time_limit_s += (
                min(road.lap, len(road.stations))
                * road.spacing
                / min(0.3, mission.speed_kmh / 3.6 / 2)
            )
        elif isinstance(mission, missions.Corner | missions.Manoeuvre):
            starts.append(start_of(vehicle, mission))
            solids += solids_of(
                mission, [off(sim.wall_error_m) for _ in range(4)], wall_reach_m(settings)
            )
            time_limit_s += 3600
    start = starts[0] if starts else (0, 0, 0)
    if random:
        x, y, heading = sim.start.si if sim.start else start
        shift = cmath.rect(sim.start_error_m, random.uniform(0, math.tau))
        start = x + shift.real, y + shift.imag, heading + math.radians(off(sim.start_error_deg))
        solids += [np.array(each.polygon) for each in sim.surprises]
    return Scene(start, roads, solids, time_limit_s)
