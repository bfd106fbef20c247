"""The true surroundings of a simulated drive."""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from onboard.config import missions
from onboard.config.settings import Settings
from onboard.missions.searches import solids_of, start_of
from onboard.planning.limits import Limits
from onboard.planning.road import Road
from onboard.vehicle.geometry import Array


class Scene(NamedTuple):
    start: tuple[float, float, float]
    road: Road | None  # its edges must not be touched, but are flat, so the IR sensors do not see them
    solids: list[Array]  # polygons
    time_limit_s: float


def scene_of(settings: Settings, random: Random | None = None) -> Scene:
    """Without `random`, exactly as the run file has it."""
    mission, sim, road = settings.mission, settings.sim, None

    def off(size: float) -> float:
        return size * random.choice((-1, 1)) if random else 0

    if isinstance(mission, missions.Corridor):
        road = Road(mission.left, mission.right, mission.closed, Limits(settings.vehicle, mission))
        start, solids = road.start, [np.array(polygon) for polygon in mission.obstacles]
        time_limit_s = 60 + min(road.lap, len(road.stations)) * road.spacing / min(0.3, mission.speed_kmh / 3.6 / 2)
    else:
        assert not isinstance(mission, missions.Follow)
        start, solids = start_of(settings), solids_of(mission, tuple(off(sim.wall_error_m) for _ in range(4)))
        time_limit_s = 3600
    if random:
        x, y, heading = sim.start.si if sim.start else start
        bearing = random.uniform(0, math.tau)
        start = (
            x + sim.start_error_m * math.cos(bearing),
            y + sim.start_error_m * math.sin(bearing),
            heading + math.radians(off(sim.start_error_deg)),
        )
        solids += [np.array(each.polygon) for each in sim.surprises]
    return Scene(start, road, solids, time_limit_s)
