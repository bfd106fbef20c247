"""Says where a corridor's path ends early, and by how much the way is too narrow."""

import numpy as np

from cython_kernels.corridor import road as kernel
from onboard.planning.corridor.planner import CorridorPlanner
from onboard.vehicle.geometry import to_map


def explain_blockage(planner: CorridorPlanner) -> str:
    limits, window = planner.limits, planner.window
    road, first = window.road, int(planner.reach)
    ahead = slice(first, first + 4 * limits.body_stations + 4)
    stations, room, needed = road.stations[ahead], road.room[ahead].copy(), 2 * limits.grown_body[2]
    kernel.narrow(stations, window.obstacles.walls, limits.grown_body, room)
    missing = room[:, 0] - room[:, 1]
    if missing.max() > 0:
        # The room runs out where the nose meets the narrows.
        worst = int((missing > min(missing.max(), needed) - 0.005).argmax())
        x, y = to_map(np.array([(limits.grown_body[0], 0)]), *stations[worst, :3])[0]
        return (
            f"no gap is wide enough at ({x:.1f}, {y:.1f}): it is {min(missing.max(), needed):.2f} m too narrow "
            f"for the {needed:.2f} m that the body and its clearance need"
        )
    x, y = planner.path.rows[-1, :2].tolist()
    return (
        f"no path was found beyond ({x:.1f}, {y:.1f}) that keeps {limits.clearance_m:g} m clear within the "
        f"steering's limit; the road ahead has {-missing.max():.2f} m to spare at its narrowest"
    )
