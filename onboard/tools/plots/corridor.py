"""A corridor from above, with speed and lateral acceleration below it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from onboard.config.settings import Settings
from onboard.missions.kinds import kind_of
from onboard.planning.corridor.road import Road
from onboard.sim.scene import Scene
from onboard.sim.score import speed_and_lateral_g
from onboard.tools.plots.common import DPI, FORWARD, INK, LIMIT, draw_bodies, draw_solids, label
from onboard.units import G
from onboard.vehicle.geometry import Array


def draw_plan(file: Path, settings: Settings, scene: Scene, rows: Array) -> None:
    profile = _distances(rows), rows[:, 4], rows[:, 3] * rows[:, 4] ** 2 / G
    _draw(file, "Planned path", settings, scene, rows[:, :3], "distance (m)", profile)


def draw_drive(file: Path, settings: Settings, scene: Scene, trace: Array) -> None:
    _draw(
        file,
        "Simulated drive",
        settings,
        scene,
        trace[:, 1:],
        "time (s)",
        speed_and_lateral_g(trace),
    )


def _distances(points: Array) -> Array:
    return np.append(0, np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum())


def _draw(
    file: Path,
    title: str,
    settings: Settings,
    scene: Scene,
    poses: Array,
    along: str,
    profile: tuple[Array, Array, Array],
) -> None:
    budget = kind_of(settings).tracking.max_lateral_g or 0
    width, height = np.ptp(
        np.vstack([edge for road in scene.roads for edge in (road.left, road.right)]), axis=0
    )
    slender = max(width, height) > 8 * min(width, height)
    figure = Figure(figsize=(10, 6 if slender else 9), layout="constrained")
    top, speeds, lateral = figure.subplots(3, 1, height_ratios=(2 if slender else 5, 1, 1))
    _draw_map(top, settings, scene.roads, scene.solids, poses)
    top.set(
        title=title + " (axes not to scale)" * bool(slender), aspect="auto" if slender else "equal"
    )
    speeds.plot(profile[0], profile[1] * 3.6, color=FORWARD)
    lateral.plot(profile[0], profile[2], color=FORWARD)
    for sign in (1, -1):
        lateral.axhline(sign * budget, color=LIMIT, ls="--", lw=1, label="budget" * (sign > 0))
    lateral.legend(loc="upper right")
    lateral.sharex(speeds)
    label(speeds, "", "speed (km/h)")
    label(lateral, along, "lateral (g)")
    figure.savefig(file, dpi=DPI)


def _draw_map(
    axes: Axes, settings: Settings, roads: list[Road], solids: list[Array], poses: Array
) -> None:
    for edge, closed in ((edge, road.closed) for road in roads for edge in (road.left, road.right)):
        axes.plot(
            *(np.vstack([edge, edge[:1]]) if closed else edge).T, ".-", color=INK, lw=0.6, ms=2
        )
    draw_solids(axes, solids)
    along = _distances(poses)
    every = np.arange(0, along[-1], max(1.5 * settings.vehicle.length_m, along[-1] / 400))
    draw_bodies(axes, settings.vehicle, poses[np.append(along.searchsorted(every), len(poses) - 1)])
    axes.plot(poses[:, 0], poses[:, 1], color=FORWARD, lw=1.4)
    axes.plot(*poses[0, :2], "o", color=FORWARD, label="start")
    axes.legend(loc="best")
    label(axes, "x (m)", "y (m)")
