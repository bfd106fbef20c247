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
PALEST_SHADE = 0.15  # the colour map begins almost white


def draw_streets(file: Path, streets: Streets, title: str = "Which streets can I take?") -> None:
    firsts = [count for count in CLASSES if count <= streets.max_reversals]
    firsts.append(streets.max_reversals + 1)  # the counts that were not searched
    shades = np.linspace(PALEST_SHADE, 1, len(firsts) - 1)
    colours = ListedColormap([NO_REVERSAL, *colormaps["YlOrRd"](shades)])
    bounds = np.array([*firsts, firsts[-1] + 1]) - 0.5  # midway between whole counts
    counts = np.ma.masked_invalid(np.array(streets.reversals, dtype=float).T)

    figure = Figure(figsize=(7.4, 5.8), layout="constrained")
    axes = figure.subplots()
    norm = BoundaryNorm(bounds, colours.N)
    axes.pcolormesh(streets.widths_m, streets.widths_m, counts, cmap=colours, norm=norm)
    axes.set(
        facecolor=SOLID, aspect="equal", title=title, xlim=axes.get_xlim(), ylim=axes.get_ylim()
    )
    axes.plot(streets.widths_m, streets.least_exit_m, color=INK, lw=1.2)
    label(axes, "entry road (m)", "exit road (m)")

    _add_legend(figure, colours, firsts, streets.clearance_m)
    figure.savefig(file, dpi=DPI, bbox_inches="tight")


def _add_legend(
    figure: Figure, colours: ListedColormap, firsts: list[int], clearance_m: float
) -> None:
    names = []
    for first, next_first in pairwise(firsts):
        last = next_first - 1
        names.append(f"{first}" if first == last else f"{first} to {last}")
    names.append(f"{firsts[-1]} or more")
    classes = [Patch(color=colours(index), label=name) for index, name in enumerate(names)]
    limit = Line2D([], [], color=INK, lw=1.2, label="limit")
    figure.legend(
        handles=[*classes, limit, Patch(color=SOLID, label="impassable")],
        title=f"Reversals at\n{clearance_m * 100:g} cm clearance",
        loc="outside right center",
        frameon=False,
    )
