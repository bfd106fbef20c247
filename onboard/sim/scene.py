"""The true surroundings of a simulated drive."""

import math
from typing import NamedTuple

import numpy as np

from onboard.config.settings import Settings
from onboard.planning.limits import Limits
from onboard.planning.road import Road
from onboard.vehicle.geometry import Array


class Scene(NamedTuple):
    start: tuple[float, float, float]
    road: Road  # its edges must not be touched, but are flat, so the IR sensors do not see them
    solids: list[Array]  # polygons
    time_limit_s: float


def scene_of(settings: Settings) -> Scene:
    mission, start = settings.mission, settings.sim.start
    road = Road(mission.left, mission.right, mission.closed, Limits(settings.vehicle, mission))
    length_m = min(road.lap, len(road.stations)) * road.spacing
    return Scene(
        start=(start.x_m, start.y_m, math.radians(start.heading_deg)) if start else road.start,
        road=road,
        solids=[
            np.array(polygon) for polygon in (*mission.obstacles, *(each.polygon for each in settings.sim.surprises))
        ],
        time_limit_s=60 + length_m / min(0.3, mission.speed_kmh / 3.6 / 2),
    )
