"""Checks a mission's geometry, which its types alone cannot, and sums it up."""

from typing import NamedTuple

import numpy as np

from onboard.config.run_file import Run
from onboard.planning.columns import HEADING, SIDE, WALL_STATION
from onboard.planning.limits import Limits
from onboard.planning.road import Road

MAX_EDGE_M = 50_000


class Survey(NamedTuple):
    summary: str
    warnings: list[str]


def survey(run: Run) -> Survey:
    mission, error = run.settings.mission, run.document.error
    terms = f"at {mission.speed_kmh:g} km/h within {mission.max_lateral_g:g} g, {mission.clearance_m:g} m clear"
    if mission.live_edges:
        return Survey(f"corridor between live edges, {terms}", [])
    for side in ("left", "right"):
        length_m = np.hypot(*np.diff(getattr(mission, side), axis=0).T).sum()
        if length_m > MAX_EDGE_M:
            raise error(
                ("mission", side),
                f"this edge is {length_m / 1000:.0f} km long, and the limit is {MAX_EDGE_M // 1000} km",
                "Check that it is in metres and has no stray point",
            )
    road = Road(mission.left, mission.right, mission.closed, Limits(run.settings.vehicle, mission))
    stations = road.stations[road.walls[:, WALL_STATION].round().astype(int)]
    across = np.exp(-1j * stations[:, HEADING])
    forwards = (((road.walls[:, 2] - road.walls[:, 0]) + 1j * (road.walls[:, 3] - road.walls[:, 1])) * across).real
    leftwards = (((road.walls[:, 0] - stations[:, 0]) + 1j * (road.walls[:, 1] - stations[:, 1])) * across).imag
    if (forwards < 0).mean() > 0.2 or _opposed(road):
        raise error(
            ("mission", "right"),
            "the two edges do not run the same way",
            "List both in driving order, starting side by side",
        )
    if (leftwards * road.walls[:, SIDE] > 0).mean() > 0.5:
        raise error(
            ("mission", "left"),
            "the left edge lies to the right of the right edge",
            "Swap them: left is as the driver sees it, with x east and y north",
        )
    warnings = [f"the edge point ({x:g}, {y:g}) lies on the other edge, and is ignored" for x, y in road.dropped]
    length_m = min(road.lap, len(road.stations) - 1) * road.spacing
    shape = "lap" if mission.closed else "corridor"
    return Survey(f"{shape} of {length_m:.0f} m with {len(mission.obstacles)} obstacle(s), {terms}", warnings)


def _opposed(road: Road) -> bool:
    """Whether one edge would fit the other better if it were listed backwards."""
    left, right = road.left, road.right
    if road.closed:
        areas = [
            (
                (edge - edge[0])[:, 0] * np.roll(edge - edge[0], -1, axis=0)[:, 1]
                - (edge - edge[0])[:, 1] * np.roll(edge - edge[0], -1, axis=0)[:, 0]
            ).sum()
            for edge in (left, right)
        ]
        boxes = np.ptp(left, axis=0).prod()
        return bool(areas[0] * areas[1] < 0 and min(map(abs, areas)) > 0.4 * boxes)
    return bool(
        np.hypot(*(left[[0, -1]] - right[[-1, 0]]).T).sum() < 0.5 * np.hypot(*(left[[0, -1]] - right[[0, -1]]).T).sum()
    )
