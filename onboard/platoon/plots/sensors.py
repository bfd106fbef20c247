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

MOST_LEAVES = 150  # more names than this cannot be read, so the lowest merges are drawn as one leaf


def draw_clusters(
    path: Path, names: Sequence[str], clustering: Clustering, threshold: float, title: str = ""
) -> None:
    # Names are text, whatever dollar signs they hold. An SVG leaves their glyphs to the viewer's fonts.
    with rc_context({"text.parse_math": False, "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(13, 7.5), layout="constrained")
        above, below = figure.subplots(2, height_ratios=(3, 2))
        _dendrogram(above, names, clustering, threshold)
        above.set_title(
            title
            or f"{len(names)} sensors in {len(clustering.clusters)} clusters, by complete linkage"
        )
        below.hist(
            clustering.distances,
            bins=60,
            range=(0, max(clustering.distances.max(), 1e-3)),
            color=FORWARD,
        )
        near = int((clustering.distances < threshold).sum())
        words = (
            f"threshold {threshold:g}: {near:,} of {len(clustering.distances):,} pairs are nearer"
        )
        below.axvline(threshold, color=LIMIT, linestyle="--", label=words)
        below.legend(loc="upper right")
        label(below, "normalised distance", "pairs of sensors")
        figure.savefig(path, dpi=DPI)


def _dendrogram(axes: Axes, names: Sequence[str], clustering: Clustering, threshold: float) -> None:
    from scipy.cluster.hierarchy import dendrogram

    def leaf(node: int) -> str:
        return (
            shorten(names[node], 16)
            if node < len(names)
            else f"({clustering.tree[node - len(names), 3]:.0f})"
        )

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
    label(
        axes,
        "sensor" + ", or (number of sensors)" * (len(names) > MOST_LEAVES),
        "normalised distance",
    )
    axes.grid(visible=False, axis="x")
    axes.tick_params(axis="x", colors=INK)
