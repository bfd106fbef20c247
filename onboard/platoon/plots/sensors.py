"""The dendrogram of a lot of sensors, and the histogram of their distances."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from onboard.formats.errors import shorten
from onboard.platoon.clusters import Clustering
from onboard.tools.plots.common import DPI, FORWARD, INK, LIMIT, SOLID, label
from onboard.vehicle.geometry import Array

MOST_LEAVES = 150  # more names than this cannot be read, so the lowest merges are drawn as one leaf
LONGEST_NAME = 16  # longer ones would squeeze the tree
MERGED_COUNT = 3  # the column of SciPy's linkage matrix that counts a node's leaves


def draw_clusters(
    path: Path, names: Sequence[str], clustering: Clustering, threshold: float, title: str = ""
) -> None:
    # Names are text, whatever dollar signs they hold.
    # An SVG leaves their glyphs to the viewer's fonts.
    with rc_context({"text.parse_math": False, "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(13, 7.5), layout="constrained")
        above, below = figure.subplots(2, height_ratios=(3, 2))
        _dendrogram(above, names, clustering, threshold)
        summary = f"{len(names)} sensors in {len(clustering.clusters)} clusters"
        above.set_title(title or f"{summary}, by complete linkage")
        _histogram(below, clustering.distances, threshold)
        figure.savefig(path, dpi=DPI)


def _histogram(axes: Axes, distances: Array, threshold: float) -> None:
    widest = max(distances.max(), 1e-3)  # identical sensors still need an axis
    axes.hist(distances, bins=60, range=(0, widest), color=FORWARD)
    near = np.count_nonzero(distances < threshold)
    legend = f"threshold {threshold:g}: {near:,} of {len(distances):,} pairs are nearer"
    axes.axvline(threshold, color=LIMIT, linestyle="--", label=legend)
    axes.legend(loc="upper right")
    label(axes, "normalised distance", "pairs of sensors")


def _dendrogram(axes: Axes, names: Sequence[str], clustering: Clustering, threshold: float) -> None:
    from scipy.cluster.hierarchy import dendrogram

    def leaf(node: int) -> str:
        if node < len(names):
            return shorten(names[node], LONGEST_NAME)
        return f"({clustering.tree[node - len(names), MERGED_COUNT]:.0f})"

    dendrogram(
        clustering.tree,
        p=MOST_LEAVES,
        truncate_mode="lastp",
        color_threshold=threshold,
        above_threshold_color=SOLID,
        leaf_label_func=leaf,
        leaf_rotation=90,
        leaf_font_size=float(np.clip(800 / len(names), 5.5, 10)),
        ax=axes,
    )
    axes.axhline(threshold, color=LIMIT, linestyle="--")
    leaves = "sensor, or (number of sensors)" if len(names) > MOST_LEAVES else "sensor"
    label(axes, leaves, "normalised distance")
    axes.grid(visible=False, axis="x")
    axes.tick_params(axis="x", colors=INK)
