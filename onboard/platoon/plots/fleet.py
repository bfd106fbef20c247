"""A platoon from above, and where each follower's pin was in its ring."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from onboard.config.settings import TICK_S
from onboard.platoon.sim.fleet import Platoon
from onboard.tools.plots.common import DPI, INK, LIMIT, draw_bodies, label


def draw_platoon(file: Path, platoon: Platoon, room_m: float) -> None:
    figure = Figure(figsize=(9, 7), layout="constrained")
    top, along, across = figure.subplots(3, 1, height_ratios=(2, 1, 1))
    shades = np.linspace(0.1, 0.85, len(platoon.followers))  # viridis ends too pale to see
    colours = [to_hex(colormaps["viridis"](float(shade))) for shade in shades]
    _draw_tracks(top, platoon, [INK, *colours])
    for follower, colour in zip(platoon.followers, colours, strict=True):
        ahead_mm, left_mm = 1000 * np.array(follower.offsets).T
        times_s = np.arange(len(ahead_mm)) * TICK_S
        along.plot(times_s, ahead_mm, color=colour, lw=1)
        across.plot(times_s, left_mm, color=colour, lw=1)
    for axes in (along, across):
        for sign in (1, -1):
            axes.axhline(sign * 1000 * room_m, color=LIMIT, ls="--", lw=1)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    label(along, "", "pin ahead (mm)")
    label(across, "time (s); dashed: the ring", "pin to the left (mm)")
    figure.savefig(file, dpi=DPI)


def _draw_tracks(axes: Axes, platoon: Platoon, colours: Sequence[str]) -> None:
    for index, colour in enumerate(colours):
        track = np.array(platoon.tracks[index])
        x, y, _ = track.T
        name = f"follower {index}" if index else "leader"
        axes.plot(x, y, color=colour, lw=1, label=name)
        draw_bodies(axes, platoon.settings.vehicle, track[-1:], colour, 0.6)
    sim = platoon.settings.sim
    kept = f"{platoon.kept} of {len(platoon.followers)} kept"
    axes.set_title(f"Simulated platoon, {sim.course}, {sim.table} table: {kept}")
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (m)", "y (m)")
