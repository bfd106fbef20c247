"""Draws the pictures of docs/calibration.md, and prints the paper's table 3, all simulated."""

import math
from pathlib import Path
from random import Random

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from benchmarks.pin import KINDS, errors, population_distances
from cython_kernels.platoon.pin_rays import Outline
from onboard.platoon.clusters import cluster, normalised_distances
from onboard.platoon.device import Device, load_device
from onboard.platoon.plots.sensors import draw_clusters
from onboard.platoon.sim.ring import PAPER_THRESHOLD
from onboard.platoon.sim.ring_sensors import population, sweep
from onboard.tools.plots.common import DPI, FORWARD, INK, LIMIT, REVERSE, SOLID, label
from onboard.vehicle.geometry import to_map

IMAGES = Path(__file__).parents[1] / "docs/images"
# The ranges compared: nearest and farthest in mm, and lowest and highest tilt in degrees.
TABLE_3 = (
    (95, 445, 30, 150),
    (175, 375, 30, 150),
    (225, 325, 30, 150),
    (95, 445, 50, 130),
    (95, 445, 70, 110),
)


def draw_device(axes: Axes, device: Device, pose: tuple[float, float, float]) -> None:
    x, y, _ = pose
    middle = (1000 * x, 1000 * y)
    corners = 1000 * to_map(np.array(device.pin.outline), *pose)
    ring_mm = device.ring.inner_radius_mm
    room_mm = 1000 * device.room_m
    for patch in (
        Circle((0, 0), ring_mm, fill=False, color=INK, linewidth=2.5, label="ring"),
        Polygon(corners, color=SOLID, alpha=0.5, label="pin"),
        Circle(middle, 1000 * device.pin.collar_m, fill=False, color=SOLID, label="its collar"),
        Circle((0, 0), room_mm, fill=False, color=FORWARD, linestyle="--", label="its room"),
    ):
        axes.add_patch(patch)
    axes.plot(*middle, "+", color=INK)
    draw_rays(axes, device, pose)
    axes.set(aspect="equal", xlim=(-640, 640), ylim=(-760, 640), title="The reference device")
    axes.legend(loc="lower center", ncols=4, fontsize=8, columnspacing=1)
    label(axes, "forwards, mm", "left, mm")


def draw_rays(axes: Axes, device: Device, pose: tuple[float, float, float]) -> None:
    outline = Outline(device.pin.outline)
    for channel, slot in enumerate(device.sensors):
        range_m, _ = outline.cast(slot.ray, *pose)
        heading = math.radians(slot.heading_deg)
        xs = [slot.x_mm, slot.x_mm + 1000 * range_m * math.cos(heading)]
        ys = [slot.y_mm, slot.y_mm + 1000 * range_m * math.sin(heading)]
        axes.plot(xs, ys, "s-", color=LIMIT, linewidth=1, markevery=[0])
        axes.text(1.1 * slot.x_mm, 1.1 * slot.y_mm, str(channel), ha="center", va="center")


def device_and_errors() -> None:
    device = load_device()
    figure = Figure(figsize=(13, 4.6), layout="constrained")
    drawing, position, yaw = figure.subplots(1, 3)
    draw_device(drawing, device, (0.06, 0.04, math.radians(20)))
    for kind, colour in zip(KINDS, (INK, FORWARD, REVERSE, LIMIT), strict=True):
        for axes, values in zip((position, yaw), np.abs(errors(device, kind)).T, strict=True):
            axes.ecdf(values[np.isfinite(values)], color=colour, label=kind)
    position.set(xlim=(0, 15), title="Position error, simulated")
    yaw.set(xlim=(0, 6), title="Yaw error, simulated")
    label(position, "mm", "share of frames within")
    label(yaw, "degrees", "")
    yaw.legend(title="table", loc="lower right")
    figure.savefig(IMAGES / "sensors-device.png", dpi=DPI)


def population_against_paper() -> None:
    between, remounted = population_distances()
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots()
    bins = np.linspace(0, 0.05, 51).tolist()
    axes.axvspan(0.02, 0.03, color=SOLID, alpha=0.18, label="paper: over half of the pairs")
    axes.hist(between, bins, density=True, color=FORWARD, alpha=0.8, label="two sensors, simulated")
    axes.hist(
        remounted,
        bins,
        density=True,
        color=REVERSE,
        alpha=0.6,
        label="one sensor remounted, simulated",
    )
    axes.axvline(0.029, color=INK, linestyle="--", label="paper: mean of eight sensors")
    axes.axvline(0.014, color=INK, linestyle=":", label="paper: mean of remounting")
    axes.legend(fontsize=9)
    label(axes, "normalised distance", "density")
    figure.savefig(IMAGES / "sensors-population.png", dpi=DPI)


def clusters_and_ranges() -> None:
    random = Random(0)
    points, readings = sweep(population(random), random)
    found = cluster(normalised_distances(readings, points[:, 0]), PAPER_THRESHOLD)
    names = [str(sensor + 1) for sensor in range(len(readings))]
    title = f"{len(names)} simulated sensors in {len(found.clusters)} clusters"
    draw_clusters(IMAGES / "sensors-clusters.png", names, found, PAPER_THRESHOLD, title)
    alike = found.distances < PAPER_THRESHOLD
    for near, far, low, high in TABLE_3:
        kept = ((points >= (near, low)) & (points <= (far, high))).all(axis=1)
        distances = normalised_distances(readings[:, kept], points[kept, 0])[alike]
        spread = f"{distances.min():.3f} to {distances.max():.3f}"
        print(f"{near}-{far} mm, {low}-{high}°: {distances.mean():.3f} ({spread})")


def main() -> None:
    device_and_errors()
    population_against_paper()
    clusters_and_ranges()


if __name__ == "__main__":
    main()
