"""A slow manoeuvre from above: the walls, the strokes and the ground that the body sweeps."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Polygon
from matplotlib.path import Path as Outline

from onboard.config.vehicle import Vehicle
from onboard.planning.strokes import Strokes
from onboard.tools.plots.common import DPI, FORWARD, INK, LIMIT, REVERSE, draw_solids, label
from onboard.vehicle.geometry import Array, outline, to_map

SURVEY_M = 1e4  # coordinates beyond this are shown from a round origin nearby
MOST_BODIES = 1500  # drawn to make up the swept ground
FRAMES, FRAME_RATE, FRAME_DPI = 60, 12, 70


def draw_strokes(
    file: Path,
    vehicle: Vehicle,
    solids: list[Array],
    strokes: Strokes,
    title: str,
    driven: Array | None = None,
) -> None:
    """The file's suffix picks the format, and `.gif` animates the plan. `driven` is (n, 3) poses."""
    rows = strokes.rows(max(vehicle.length_m / 150, strokes.length / MOST_BODIES))
    origin = np.where(abs(rows[0, :2]) > SURVEY_M, np.round(rows[0, :2], -1), 0)
    rows[:, :2] -= origin
    track = None if driven is None else driven[:, :2] - origin
    bodies = np.array([to_map(outline(vehicle), *pose) for pose in rows[:, :3]])
    points = bodies.reshape(-1, 2) if track is None else np.vstack([*bodies, track])

    figure, axes = _frame(points, vehicle.length_m / 3)
    _draw_swept(axes, bodies)
    draw_solids(axes, [solid - origin for solid in solids])
    _draw_plan(axes, vehicle, rows)
    if track is not None:
        axes.plot(*track.T, color=LIMIT, lw=1, ls="--", zorder=4)
    axes.set_title(title, wrap=True)
    label(
        axes,
        *(
            f"{name} from {shift:.0f} (m)" if shift else f"{name} (m)"
            for name, shift in zip("xy", origin, strict=True)
        ),
    )
    _add_legend(figure, track is not None)
    if file.suffix.lower() == ".gif":
        _animate(file, figure, axes, vehicle, rows)
    else:
        figure.savefig(file, dpi=DPI)


def _frame(points: Array, margin: float) -> tuple[Figure, Axes]:
    """Axes round the points, at most twice as long as they are wide, whatever else is drawn later."""
    middle, size = (
        (points.min(axis=0) + points.max(axis=0)) / 2,
        np.ptp(points, axis=0) + 2 * margin,
    )
    size = np.maximum(size, size.max() / 2)
    width, height = 6 * size / size.max()
    figure = Figure(figsize=(max(width + 0.9, 4.8), height + 1.3), layout="constrained")
    axes = figure.subplots()
    low, high = middle - size / 2, middle + size / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.ticklabel_format(useOffset=False)
    return figure, axes


def _draw_swept(axes: Axes, bodies: Array) -> None:
    """All bodies as one shape of one tint, however often they overlap."""
    tint = tuple(0.85 + 0.15 * channel for channel in to_rgb(FORWARD))
    axes.add_artist(
        PathPatch(Outline.make_compound_path_from_polys(bodies), facecolor=tint, lw=0, zorder=0.5)
    )


def _draw_plan(axes: Axes, vehicle: Vehicle, rows: Array) -> None:
    """The rear axle's path, and the body at the start, at each change of direction and at the end."""
    cusps = np.flatnonzero(np.diff(rows[:, 4]))
    weight = 1 if len(cusps) < 12 else 0.5
    for begin, end in zip([0, *cusps], [*cusps, len(rows) - 1], strict=True):
        colour = _colour(rows[end])
        axes.plot(
            *rows[begin : end + 1, :2].T,
            color=colour,
            lw=1.7 * weight,
            zorder=3 + (colour == REVERSE) / 2,
        )
        if end in cusps:
            body = to_map(outline(vehicle), *rows[end, :3])
            axes.add_artist(Polygon(body, fill=False, ec=colour, lw=0.7 * weight, alpha=0.7))
    ends = [_arrowed(vehicle, rows[0]), _arrowed(vehicle, rows[-1])]
    axes.add_collection(LineCollection(ends, colors=INK, linewidths=1), autolim=False)
    axes.plot(*rows[0, :2], "o", color=INK, ms=4, zorder=5)


def _colour(row: Array) -> str:
    return FORWARD if row[4] > 0 else REVERSE


def _arrowed(vehicle: Vehicle, row: Array) -> Array:
    """The outline, with a chevron that points to the nose."""
    front_left, rear_left, rear_right, front_right = outline(vehicle)
    nose, back = (
        np.array([vehicle.front_m, 0]),
        np.array([min(vehicle.width_m, vehicle.length_m) / 3, 0]),
    )
    line = [
        nose,
        front_left - back,
        front_left,
        front_right,
        front_right - back,
        nose,
        front_right - back,
    ]
    return to_map(np.array([*line, rear_right, rear_left, front_left - back]), *row[:3])


def _add_legend(figure: Figure, driven: bool) -> None:
    handles = [
        Line2D([], [], color=INK, marker="o", ms=4, lw=0, label="start"),
        Line2D([], [], color=FORWARD, label="forward"),
        Line2D([], [], color=REVERSE, label="reverse"),
        Patch(color=FORWARD, alpha=0.15, lw=0, label="swept"),
        *[Line2D([], [], color=LIMIT, lw=1, ls="--", label="driven")] * driven,
    ]
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=5,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handlelength=1.4,
    )


def _animate(file: Path, figure: Figure, axes: Axes, vehicle: Vehicle, rows: Array) -> None:
    """Short strokes are slowed down, so that each can be seen."""
    strokes = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows[:, 4])) + 1)
    pace = np.concatenate(
        [np.full(len(stroke), len(stroke) ** -0.5) for stroke in strokes]
    ).cumsum()
    frames = pace.searchsorted(np.linspace(0, pace[-1], min(FRAMES + 2 * len(strokes), 2 * FRAMES)))
    body = Polygon(to_map(outline(vehicle), *rows[0, :3]), ec=INK, alpha=0.75, zorder=6)
    axes.add_artist(body)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    writer = PillowWriter(fps=FRAME_RATE)
    with writer.saving(figure, str(file), FRAME_DPI):
        for row in rows[[*frames, *[-1] * (FRAME_RATE // 2)]]:
            body.set(xy=to_map(outline(vehicle), *row[:3]), facecolor=_colour(row))
            writer.grab_frame()
