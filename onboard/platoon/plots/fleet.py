"""A platoon from above, and where each follower's pin was in its ring."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from onboard.config.settings import TICK_S
from onboard.platoon.sim.fleet import Platoon
from onboard.tools.plots.common import DPI, INK, LIMIT, draw_bodies, label


def draw_platoon(file: Path, platoon: Platoon, room_m: float) -> None:
    figure = Figure(figsize=(9, 7), layout="constrained")
    top, along, across = figure.subplots(3, 1, height_ratios=(2, 1, 1))
    sim, count = platoon.settings.sim, len(platoon.followers)
    colours = [
        INK,
        *(to_hex(colormaps["viridis"](float(shade))) for shade in np.linspace(0.1, 0.85, count)),
    ]
    for index, (track, colour) in enumerate(
        zip(map(np.array, platoon.tracks), colours, strict=True)
    ):
        top.plot(
            track[:, 0],
            track[:, 1],
            color=colour,
            lw=1,
            label=f"follower {index}" if index else "leader",
        )
        draw_bodies(top, platoon.settings.vehicle, track[-1:], colour, 0.6)
    for follower, colour in zip(platoon.followers, colours[1:], strict=True):
        for axes, offset in zip((along, across), np.array(follower.offsets).T, strict=True):
            axes.plot(np.arange(len(offset)) * TICK_S, 1000 * offset, color=colour, lw=1)
    for axes in (along, across):
        for sign in (1, -1):
            axes.axhline(sign * 1000 * room_m, color=LIMIT, ls="--", lw=1)
    top.set_title(
        f"Simulated platoon, {sim.course}, {sim.table} table: {platoon.kept} of {count} kept"
    )
    top.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    label(top, "x (m)", "y (m)")
    label(along, "", "pin ahead (mm)")
    label(across, "time (s); dashed: the ring", "pin to the left (mm)")
    figure.savefig(file, dpi=DPI)
