"""Reversals against the widths of both roads."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from onboard.planning.corner.streets import Streets
from onboard.tools.plots.common import DPI, INK, SOLID, label

CLASSES = (0, 1, 2, 3, 4, 6, 11, 21, 51)  # the fewest reversals that each colour stands for
NO_REVERSAL = "#dcebfa"


def draw_streets(file: Path, streets: Streets, title: str = "Which streets can I take?") -> None:
    firsts = [count for count in CLASSES if count <= streets.max_reversals] + [
        streets.max_reversals + 1
    ]
    colours = ListedColormap(
        [NO_REVERSAL, *colormaps["YlOrRd"](np.linspace(0.15, 1, len(firsts) - 1))]
    )
    bounds = np.array([*firsts, firsts[-1] + 1]) - 0.5
    counts = np.ma.masked_invalid(np.array(streets.reversals, dtype=float).T)

    figure = Figure(figsize=(7.4, 5.8), layout="constrained")
    axes = figure.subplots()
    axes.pcolormesh(
        streets.widths_m,
        streets.widths_m,
        counts,
        cmap=colours,
        norm=BoundaryNorm(bounds, colours.N),
    )
    axes.set(
        facecolor=SOLID, aspect="equal", title=title, xlim=axes.get_xlim(), ylim=axes.get_ylim()
    )
    axes.plot(streets.widths_m, streets.least_exit_m, color=INK, lw=1.2)
    label(axes, "entry road (m)", "exit road (m)")

    names = [
        f"{low}" if high == low + 1 else f"{low} to {high - 1}" for low, high in pairwise(firsts)
    ]
    names.append(f"{firsts[-1]} or more")
    figure.legend(
        handles=[
            *(Patch(color=colours(index), label=name) for index, name in enumerate(names)),
            Line2D([], [], color=INK, lw=1.2, label="limit"),
            Patch(color=SOLID, label="impassable"),
        ],
        title=f"Reversals at\n{streets.clearance_m * 100:g} cm clearance",
        loc="outside right center",
        frameon=False,
    )
    figure.savefig(file, dpi=DPI, bbox_inches="tight")
