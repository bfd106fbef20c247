"""Mistakes in a corridor's two edges that their types alone cannot show."""

import numpy as np

from onboard.planning.columns import HEADING, SIDE, WALL_STATION
from onboard.planning.corridor.road import Road
from onboard.vehicle.geometry import Array

BACKWARDS_SHARE = 0.2  # of the walls may run against the road, as round the inside of a sharp bend
LOOP_AREA_SHARE = 0.2  # of its bounding box; a figure of eight has less, since its loops cancel


def run_opposite_ways(road: Road) -> bool:
    begin, end = _walls_in_road_frame(road)
    runs_backwards = (end - begin).real < 0
    return bool(runs_backwards.mean() > BACKWARDS_SHARE) or _fit_better_reversed(road)


def are_swapped(road: Road) -> bool:
    """Whether most of the left edge lies on the right."""
    begin, _ = _walls_in_road_frame(road)
    on_the_wrong_side = begin.imag * road.walls[:, SIDE] > 0
    return bool(on_the_wrong_side.mean() > 0.5)


def _walls_in_road_frame(road: Road) -> tuple[np.ndarray, np.ndarray]:
    """Each wall's two ends as complex numbers: along the road, and to the left of its middle."""
    stations = road.stations[road.walls[:, WALL_STATION].round().astype(int)]
    middle = _as_complex(stations[:, :2])
    to_road = np.exp(-1j * stations[:, HEADING])
    begin = (_as_complex(road.walls[:, :2]) - middle) * to_road
    end = (_as_complex(road.walls[:, 2:4]) - middle) * to_road
    return begin, end


def _as_complex(points: Array) -> np.ndarray:
    return points[:, 0] + 1j * points[:, 1]


def _fit_better_reversed(road: Road) -> bool:
    """Whether one edge would fit the other better if it were listed backwards."""
    if road.closed:
        left_area = _signed_area(road.left)
        right_area = _signed_area(road.right)
        least_area = LOOP_AREA_SHARE * np.ptp(road.left, axis=0).prod()
        return bool(
            left_area * right_area < 0 and min(abs(left_area), abs(right_area)) > least_area
        )
    left_ends = road.left[[0, -1]]
    crossed_m = np.hypot(*(left_ends - road.right[[-1, 0]]).T).sum()
    straight_m = np.hypot(*(left_ends - road.right[[0, -1]]).T).sum()
    return bool(crossed_m < straight_m / 2)


def _signed_area(ring: Array) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
