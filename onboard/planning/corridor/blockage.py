"""Says where a corridor's path ends early, and by how much the way is too narrow."""

import numpy as np

from cython_kernels.corridor import road as kernel
from onboard.planning.columns import LEFTMOST, POSE, POSITION, RIGHTMOST
from onboard.planning.corridor.planner import CorridorPlanner
from onboard.vehicle.geometry import Array, to_map

# A path stops short of what blocks it, so the cause is sought this far beyond its end.
SEARCH_BODY_LENGTHS = 4
SEARCH_EXTRA_STATIONS = 4
# Half of the message's last digit: stations within this of the narrowest are as narrow.
AS_NARROW_M = 0.005


def explain_blockage(planner: CorridorPlanner) -> str:
    limits = planner.limits
    stations, shortfall = _shortfall_ahead(planner)
    if shortfall.max() > 0:
        needed_m = 2 * limits.grown_half_width_m
        missing_m = min(shortfall.max(), needed_m)
        narrowest = int((shortfall > missing_m - AS_NARROW_M).argmax())
        # The room runs out where the nose meets the narrows.
        nose = np.array([(limits.grown_front_m, 0)])
        x, y = to_map(nose, *stations[narrowest, POSE])[0]
        return (
            f"no gap is wide enough at ({x:.1f}, {y:.1f}): it is {missing_m:.2f} m too narrow "
            f"for the {needed_m:.2f} m that the body and its clearance need"
        )
    x, y = planner.path.rows[-1, POSITION].tolist()
    return (
        f"no path was found beyond ({x:.1f}, {y:.1f}) that keeps {limits.clearance_m:g} m clear "
        f"within the steering's limit; the road ahead has {-shortfall.max():.2f} m to spare at "
        "its narrowest"
    )


def _shortfall_ahead(planner: CorridorPlanner) -> tuple[Array, Array]:
    """The stations from the path's end on, and how much width the body lacks at each."""
    limits = planner.limits
    road = planner.window.road
    first = int(planner.reach)
    stop = first + SEARCH_BODY_LENGTHS * limits.body_stations + SEARCH_EXTRA_STATIONS
    stations = road.stations[first:stop]
    room = road.room[first:stop].copy()
    kernel.narrow(stations, planner.window.obstacles.walls, limits.grown_body, room)
    return stations, room[:, RIGHTMOST] - room[:, LEFTMOST]
