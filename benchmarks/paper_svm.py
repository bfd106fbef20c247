"""Reproduces "Path Planning Based on Support Vector Machine with Curvature Consideration" in the simulator.

Draws the pictures of docs/corridors.md, and prints its table.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.corridors import drive
from benchmarks.scenes import Mission, lane_change, parked_car, settings_for
from onboard.missions.offline import plan_offline
from onboard.sim.score import speed_and_lateral_g
from onboard.tools.plots.common import DPI, FORWARD, INK, draw_solids, label
from onboard.units import G

IMAGES = Path(__file__).parents[1] / "docs/images"
SPEED = 50 / 3.6
SHADES = ("#f0b35a", "#d9730d", "#8c3b00")


def papers_method(gamma: float) -> Mission:
    """It has no budget and no clearance to keep, and its driver strays, so none of these may stop the drive."""
    return {"svm": {"gamma": gamma}, "tracker": "preview", "max_lateral_g": 0.6, "clearance_m": 0}


def curvature_against_gamma() -> None:
    gammas = np.arange(10, 101, 5)
    plans = (
        plan_offline(settings_for("sedan", parked_car(0, 99, svm={"gamma": int(each)})), (0, 0, 0))
        for each in gammas
    )
    peaks = np.array([abs(plan.rows[:, 3]).max() for plan in plans])
    figure = Figure(figsize=(6.5, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(gammas, peaks, "o-", color=SHADES[1], label="the paper's method, fitted here")
    axes.plot(10, 0.03 * G / SPEED**2, "s", color=INK, label="stated in the paper")
    label(axes, "gamma (both axes divided by 100 m)", "peak curvature (1/m)")
    axes.secondary_yaxis(
        "right", (lambda k: np.multiply(k, SPEED**2 / G), lambda g: np.multiply(g, G / SPEED**2))
    ).set_ylabel("g at 50 km/h")
    axes.set_ylim(0)
    axes.legend()
    figure.savefig(IMAGES / "svm-gamma.png", dpi=DPI)


def side_by_side(
    name: str, scene: Callable[[float, float], Mission], gammas: tuple[int, ...]
) -> None:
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
        driven = drive(
            settings_for("sedan", mission | keys, safety={"max_path_error_m": 3}), seed=1
        )
        times, _, lateral_g = speed_and_lateral_g(driven.trace)
        once = (
            plan_offline(settings_for("sedan", scene(0, 99) | keys), (0, 0, 0)).rows
            if keys
            else np.empty((0, 5))
        )
        top.plot(*driven.trace[:, 1:3].T, color=colour, label=method)
        top.plot(*once[:, :2].T, "--", color=colour, lw=0.9)
        lateral.plot(
            np.interp(times, driven.trace[:, 0], driven.trace[:, 1]), lateral_g, color=colour
        )
        planned_g = abs(once[:, 3]).max() * SPEED**2 / G if keys else driven.planned_g
        figures = (
            f"{planned_g:.3f} | {driven.score.peak_lateral_g:.3f} | {driven.tracking_m:.2f} | "
            f"{driven.score.least_gap_m:.2f} | {driven.slowest_kmh:.0f}"
        )
        print(f"| {name} | {method} | {figures} |", "" if driven.completed else "not completed")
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
        "| Scene | Method | Planned g | Driven g | Tracking error, m | Least gap, m | Slowest km/h |"
    )
    side_by_side("parked car", parked_car, (10, 20, 30))
    side_by_side("lane change", lane_change, (10, 50, 100))


if __name__ == "__main__":
    main()
