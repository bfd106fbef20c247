"""Reproduces the corridor planner's paper in the simulator.

The paper is "Path Planning Based on Support Vector Machine with Curvature Consideration". This
draws the pictures of docs/corridors.md, and prints its table.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.corridors import drive
from benchmarks.scenes import Mission, lane_change, parked_car, settings_for
from onboard.missions.kinds import kind_of
from onboard.planning.columns import CURVATURE, POSITION
from onboard.sim.score import speed_and_lateral_g
from onboard.tools.plots.common import DPI, FORWARD, INK, draw_solids, label
from onboard.units import KMH_PER_MPS, G
from onboard.vehicle.geometry import Array

IMAGES = Path(__file__).parents[1] / "docs/images"
SPEED = 50 / KMH_PER_MPS  # the paper's
SHADES = ("#f0b35a", "#d9730d", "#8c3b00")
PAPER_PLANNED_G = 0.03  # past the parked car, at gamma 10

Scene = Callable[[float, float], Mission]  # between two values of x


def papers_method(gamma: float) -> Mission:
    """It keeps no budget or clearance, and its driver strays, so none of these may stop a drive."""
    return {"svm": {"gamma": gamma}, "tracker": "preview", "max_lateral_g": 0.6, "clearance_m": 0}


def planned_rows(mission: Mission) -> Array:
    return kind_of(settings_for("sedan", mission)).plan((0, 0, 0)).rows


def peak_curvature(rows: Array) -> float:
    return float(abs(rows[:, CURVATURE]).max())


def curvature_against_gamma() -> None:
    gammas = range(10, 101, 5)
    scenes = [parked_car(0, 99, svm={"gamma": gamma}) for gamma in gammas]
    peaks = [peak_curvature(planned_rows(scene)) for scene in scenes]
    figure = Figure(figsize=(6.5, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(gammas, peaks, "o-", color=SHADES[1], label="the paper's method, fitted here")
    axes.plot(10, PAPER_PLANNED_G * G / SPEED**2, "s", color=INK, label="stated in the paper")
    label(axes, "gamma (both axes divided by 100 m)", "peak curvature (1/m)")
    conversions = (lambda k: np.multiply(k, SPEED**2 / G), lambda g: np.multiply(g, G / SPEED**2))
    axes.secondary_yaxis("right", conversions).set_ylabel("g at 50 km/h")
    axes.set_ylim(0)
    axes.legend()
    figure.savefig(IMAGES / "svm-gamma.png", dpi=DPI)


def drive_and_draw(
    scene: Scene, keys: Mission, method: str, colour: str, top: Axes, lateral: Axes
) -> str:
    """Draws one method's drive. Returns the figures of its row in the table."""
    settings = settings_for(
        "sedan", scene(-150, 250) | keys, safety={"max_path_error_m": 3}, sim={"ideal": True}
    )
    driven = drive(settings, seed=1)
    trace_times, x, y, *_ = driven.trace.T
    times, _, lateral_g = speed_and_lateral_g(driven.trace)
    top.plot(x, y, color=colour, label=method)
    lateral.plot(np.interp(times, trace_times, x), lateral_g, color=colour)
    if "svm" in keys:
        single_fit = planned_rows(scene(0, 99) | keys)
        top.plot(*single_fit[:, POSITION].T, "--", color=colour, lw=0.9)
        planned_g = peak_curvature(single_fit) * SPEED**2 / G
    else:
        planned_g = driven.planned_g
    remark = "" if driven.completed else "not completed"
    return (
        f"{planned_g:.3f} | {driven.score.peak_lateral_g:.3f} | {driven.tracking_m:.2f} | "
        f"{driven.score.least_gap_m:.2f} | {driven.slowest_kmh:.0f} | {remark}"
    )


def side_by_side(name: str, scene: Scene, gammas: tuple[int, ...]) -> None:
    mission = scene(-150, 250)
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    top, lateral = figure.subplots(2, 1, sharex=True)
    top.plot(*np.array(mission["left"] + mission["right"]).T, ".", color=INK, ms=1.5)
    draw_solids(top, map(np.array, mission.get("obstacles", [])))
    methods = [
        (f"paper, gamma {gamma}", papers_method(gamma), shade)
        for gamma, shade in zip(gammas, SHADES, strict=True)
    ]
    for method, keys, colour in (*methods, ("ours", {}, FORWARD)):
        figures = drive_and_draw(scene, keys, method, colour, top, lateral)
        print(f"| {name} | {method} | {figures}")
    top.set(
        title=f"{name.capitalize()} at 50 km/h, simulated (dashed: one fit to 100 m)",
        xlim=(-50, 150),
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    label(top, "", "y (m)")
    label(lateral, "x (m)", "lateral acceleration (g)")
    figure.savefig(IMAGES / f"svm-{name.replace(' ', '-')}.png", dpi=DPI)


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    curvature_against_gamma()
    print(
        "| Scene | Method | Planned g | Driven g | Tracking error, m | Least gap, m "
        "| Slowest km/h |"
    )
    side_by_side("parked car", parked_car, (10, 20, 30))
    side_by_side("lane change", lane_change, (10, 50, 100))


if __name__ == "__main__":
    main()
