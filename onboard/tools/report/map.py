"""The report's map, as SVG. Its size does not grow with the log."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from onboard.logs.view import top_view
from onboard.planning.columns import POSITION
from onboard.tools.plots.common import (
    INK,
    LIMIT,
    SOLID,
    draw_bodies,
    draw_solids,
    label,
    spaced_poses,
)
from onboard.tools.report import history as h
from onboard.tools.report.history import History
from onboard.tools.report.style import WIDTH_INCHES, as_svg, colour_of
from onboard.tools.report.verdict import Nearest
from onboard.vehicle.geometry import Array, outline, to_map

PLANNED = "#f2d77e"
MOST_LINES = 300  # planned or perceived; more would only make the file larger
MOST_BODIES = 60  # more would run together along the track
BODY_ALPHA = 0.13
UNKNOWN_BODY_M = 1  # the length and width, if the log has lost its settings

# The margin round the track is the larger of these two.
MARGIN_LENGTHS = 1.3  # of the body, so that it fits whichever way it points
MARGIN_SHARE = 0.03  # of the track's extent

SLENDER_RATIO = 6  # a map that is longer than this for its height is stretched across
SLENDER_SPREAD = 1.1  # it then shows so many times the track's height,
SLENDER_WIDTHS = 5  # and so many widths of the body, to take in the road's edges

AXES_WIDTH_INCHES = WIDTH_INCHES - 0.8  # the rest is for the y axis's labels
HEIGHT_OF_A_SQUARE_INCHES = 9
HEIGHT_LIMITS_INCHES = (2.6, 6)  # legible, and within one screen
LEGEND_INCHES = 1


def draw_map(histories: Sequence[History], nearest: Sequence[Nearest | None]) -> bytes:
    """The surroundings are those of the first run that has its settings."""
    tracks = [_track(history) for history in histories]
    points = np.vstack(tracks)[:, POSITION]
    first = next((history for history in histories if history.settings), histories[0])
    if first.settings:
        vehicle = first.settings.vehicle
        figure, axes = _frame(points, vehicle.length_m, vehicle.width_m)
        view = top_view(first.settings, first.name)
        axes.add_collection(LineCollection(view.edges, colors=INK, linewidths=0.9))
        draw_solids(axes, map(np.array, view.solids))
    else:
        figure, axes = _frame(points, UNKNOWN_BODY_M, UNKNOWN_BODY_M)
    for index, (history, track, near) in enumerate(zip(histories, tracks, nearest, strict=True)):
        _draw_run(axes, history, track, near, colour_of(index))
    _add_legend(figure, histories, any(nearest))
    return as_svg(figure)


def _frame(points: Array, length_m: float, width_m: float) -> tuple[Figure, Axes]:
    """Axes round the points. A long road along x is stretched across, so that its lane shows."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        points = np.zeros((1, 2))
    low = points.min(axis=0)
    high = points.max(axis=0)
    extent = high - low
    margin = max(MARGIN_LENGTHS * length_m, MARGIN_SHARE * extent.max())
    span_x, span_y = extent + 2 * margin
    height = float(np.clip(HEIGHT_OF_A_SQUARE_INCHES * span_y / span_x, *HEIGHT_LIMITS_INCHES))
    slender = span_x > SLENDER_RATIO * span_y
    if slender:
        _, extent_y = extent
        size = np.array([span_x, SLENDER_SPREAD * extent_y + SLENDER_WIDTHS * width_m])
    else:
        to_scale = [span_y * AXES_WIDTH_INCHES / height, span_x * height / AXES_WIDTH_INCHES]
        size = np.maximum([span_x, span_y], to_scale)
    left, bottom = (low + high - size) / 2
    right, top = (low + high + size) / 2

    figure = Figure(figsize=(WIDTH_INCHES, height + LEGEND_INCHES), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="auto" if slender else "equal")
    label(axes, "x (m); the axes are not to one scale" if slender else "x (m)", "y (m)")
    axes.ticklabel_format(useOffset=False)
    return figure, axes


def _track(history: History) -> Array:
    """Poses, with a row of NaN between drives. Without a drive, where the vehicle stood."""
    gap = np.full((1, 3), np.nan)
    parts = []
    for rows in history.drives or [history.rows]:
        parts += [rows[:, h.POSE], gap]
    return np.vstack(parts)


def _draw_run(
    axes: Axes, history: History, track: Array, nearest: Nearest | None, colour: str
) -> None:
    poses = track[np.isfinite(track).all(axis=1)]
    if not len(poses):
        return
    axes.add_collection(LineCollection(_some(history.perceived), colors=SOLID, linewidths=0.7))
    planned = _some(history.sketches)
    axes.add_collection(LineCollection(planned, colors=PLANNED, linewidths=4, zorder=1.5))
    # matplotlib leaves out the points that would not show.
    axes.plot(*track[:, POSITION].T, color=colour, lw=1.6)
    axes.plot(*poses[0, POSITION], "o", color=colour)
    if history.settings:
        vehicle = history.settings.vehicle
        draw_bodies(axes, vehicle, spaced_poses(poses, vehicle, MOST_BODIES), colour, BODY_ALPHA)
        if nearest:
            body = to_map(outline(vehicle), *nearest.row[h.POSE])
            axes.add_artist(Polygon(body, fill=False, ec=colour, lw=1.2, zorder=3))
    if history.fault:
        status = history.fault.status
        axes.plot(status.x_m, status.y_m, "X", color=LIMIT, ms=10, zorder=4)


def _some(lines: list[Array]) -> list[Array]:
    stride = len(lines) // MOST_LINES + 1
    return lines[::stride]


def _add_legend(figure: Figure, histories: Sequence[History], has_clearance: bool) -> None:
    keys = {
        "driven, as estimated": Line2D([], [], color=INK, lw=1.6),
        "start": Line2D([], [], color=INK, marker="o", lw=0),
    }
    if any(history.sketches for history in histories):
        keys["planned"] = Line2D([], [], color=PLANNED, lw=4)
    if any(history.perceived for history in histories):
        keys["perceived"] = Line2D([], [], color=SOLID, lw=1)
    if has_clearance:
        keys["least clearance"] = Line2D([], [], color=INK, marker="s", mfc="none", ms=9, lw=0)
    if any(history.fault for history in histories):
        keys["first fault"] = Line2D([], [], color=LIMIT, marker="X", ms=9, lw=0)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=6, frameon=False)
