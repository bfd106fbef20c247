"""What a top view of a run shows that does not move."""

import numpy as np

from onboard.config import missions
from onboard.config.settings import Settings
from onboard.logs.live import Line, Mount, TopView
from onboard.missions.searches import solids_of, wall_reach_m
from onboard.vehicle.geometry import Array, outline

MOST_POINTS = 4000  # of an edge, and of all solids together


def kind_of(settings: Settings) -> str:
    return str(settings.mission.__struct_config__.tag)


def top_view(settings: Settings, run: str, simulated: bool = False) -> TopView:
    """A kind of mission that is not known here gets the vehicle alone."""
    parts, vehicle = missions.parts(settings.mission), settings.vehicle
    mounts = [Mount(sensor.x_m, sensor.y_m, sensor.heading_deg) for sensor in vehicle.ir]
    edges: list[Array] = []
    solids: list[Array] = []
    for mission in parts:
        if isinstance(mission, missions.Corridor):
            edges += [
                np.array(edge + edge[: mission.closed])
                for edge in (mission.left, mission.right)
                if edge
            ]
            solids += map(np.array, mission.obstacles)
        elif isinstance(mission, missions.Corner | missions.Manoeuvre):
            solids += solids_of(mission, reach_m=wall_reach_m(settings))
        elif isinstance(mission, missions.Follow):
            ring_m, slots = (
                vehicle.front_m + mission.device.ring.ahead_of_nose_m,
                mission.device.sensors,
            )
            mounts = [
                Mount(ring_m + slot.x_mm / 1000, slot.y_mm / 1000, slot.heading_deg)
                for slot in slots
            ]
    return TopView(
        run,
        kind_of(settings),
        thinned(outline(vehicle)),
        mounts,
        [thinned(edge) for edge in edges],
        [thinned(solid, max(MOST_POINTS // len(solids), 12)) for solid in solids],
        simulated,
    )


def thinned(points: Array, most: int = MOST_POINTS) -> Line:
    """At most so many of the points, to the millimetre. Those that bend the line least go first."""
    while len(points) > most:
        line = points[:, 0] + 1j * points[:, 1]
        before, here, after = (
            line[:-2:2],
            line[1:-1:2],
            line[2::2],
        )  # every other point, so no neighbours go at once
        areas = abs(((here - before) * (after - before).conj()).imag)
        going = areas.argsort(kind="stable")[: min(len(points) - most, len(areas) // 2 + 1)]
        points = np.delete(points, 2 * going + 1, axis=0)
    return [(x, y) for x, y in points.round(3).tolist()]
