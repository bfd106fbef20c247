"""The paper's plain method: one hard-margin fit to all the points as given, and its boundary."""

import numpy as np

from cython_kernels import svm
from cython_kernels.corridor import boundary
from onboard.config.missions import Corridor
from onboard.planning.columns import HEADING, LEFT, RIGHT, SIDE
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.obstacles import Obstacles
from onboard.planning.corridor.road import Road
from onboard.planning.path import NoPath
from onboard.vehicle.geometry import Array

STEP_M = 0.25
MAX_POINTS = 20_000


def plain_training_set(edge_points: Array, walls: Array) -> tuple[Array, Array]:
    """The edges' rows of x, y and label, then each obstacle's corners and the middles of its sides."""
    walls = walls[walls[:, SIDE] != 0]
    points = np.vstack([edge_points[:, :2], walls[:, :2], (walls[:, :2] + walls[:, 2:4]) / 2])
    return points, np.concatenate([edge_points[:, 2], walls[:, SIDE], walls[:, SIDE]])


def plain_boundary(mission: Corridor, road: Road, limits: Limits) -> Array:
    """Rows of x, y, heading and curvature, from the first points to the last or once round."""
    edges = np.vstack(
        [np.insert(road.left, 2, LEFT, axis=1), np.insert(road.right, 2, RIGHT, axis=1)]
    )
    points, labels = plain_training_set(edges, _labelled_walls(mission, road, limits))
    if len(points) > MAX_POINTS:
        raise NoPath(
            f"one fit takes at most {MAX_POINTS} points, not {len(points)}; remove 'svm' to plan in windows"
        )
    try:
        model = svm.fit(points, labels, limits.gammas[0])
    except svm.FitError as error:
        raise NoPath(
            f"the SVM found no boundary at this gamma ({error}); raise it, or remove 'svm'"
        ) from None
    length_m = min(road.lap, len(road.stations) - 1) * road.spacing
    x, y, heading, half_width = road.stations[-1].tolist()
    x, y, heading = road.start if road.closed else (x, y, heading)
    curve = np.empty((int(2 * length_m / STEP_M) + 10, 4))
    curve = curve[
        : boundary.trace(model, *road.start, STEP_M, x, y, heading, 0.85 * length_m, curve)
    ]
    if len(curve) < 2 or np.hypot(*(curve[-1, :2] - (x, y))) > 2 * half_width + STEP_M:
        raise NoPath(
            "the SVM's boundary does not lead to the end of the road; change gamma, or remove 'svm'"
        )
    return curve


def _labelled_walls(mission: Corridor, road: Road, limits: Limits) -> Array:
    obstacles, decided = Obstacles(mission.obstacles, limits), -1
    while len(obstacles.sides) > decided:
        decided = len(obstacles.sides)
        obstacles.update(road, 0, 0, int(min(road.lap, len(road.stations))), 0)
    walls = obstacles.walls
    for wall in np.flatnonzero(walls[:, SIDE] == 0):  # beside the road, out of the way
        apart = walls[wall, :2] - road.stations[:, :2]
        station = int(np.hypot(*apart.T).argmin())
        heading = road.stations[station, HEADING]
        walls[wall, SIDE] = (
            LEFT
            if np.cos(heading) * apart[station, 1] > np.sin(heading) * apart[station, 0]
            else RIGHT
        )
    return walls
