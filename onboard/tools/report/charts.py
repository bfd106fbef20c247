"""The report's pictures, as SVG. Their size does not grow with the log."""

import io
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from onboard.logs.view import top_view
from onboard.tools.plots.common import (
    FORWARD,
    INK,
    LIMIT,
    REVERSE,
    SOLID,
    draw_bodies,
    draw_solids,
    label,
)
from onboard.tools.report import history as h
from onboard.tools.report.history import History
from onboard.tools.report.verdict import Nearest, accelerations_g
from onboard.vehicle.geometry import Array, outline, to_map

COLOURS = (FORWARD, REVERSE, "#1e8a5a", "#8e44ad")  # by run
PLANNED = "#f2d77e"
BUCKETS = 900  # across a chart; each keeps its least and greatest value, so no peak is lost
MOST_LINES, MOST_BODIES, MOST_MARKS = 300, 60, 100
MARGIN_S = 2  # shown before the first drive and after the last
WIDTH = 10


def colour_of(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def draw_map(histories: Sequence[History], nearest: Sequence[Nearest | None]) -> bytes:
    """The surroundings are the first run's."""
    tracks = [_track(history) for history in histories]
    first = next((history for history in histories if history.settings), histories[0])
    body = (
        (first.settings.vehicle.length_m, first.settings.vehicle.width_m)
        if first.settings
        else (1, 1)
    )
    figure, axes = _frame(np.vstack(tracks)[:, :2], *body)
    if first.settings:
        view = top_view(first.settings, first.name)
        axes.add_collection(LineCollection(view.edges, colors=INK, linewidths=0.9))
        draw_solids(axes, map(np.array, view.solids))
    for index, (history, track, near) in enumerate(zip(histories, tracks, nearest, strict=True)):
        _draw_run(axes, history, track, near, colour_of(index))
    keys = {
        "driven, as estimated": Line2D([], [], color=INK, lw=1.6),
        "start": Line2D([], [], color=INK, marker="o", lw=0),
    }
    if any(history.sketches for history in histories):
        keys["planned"] = Line2D([], [], color=PLANNED, lw=4)
    if any(history.seen for history in histories):
        keys["perceived"] = Line2D([], [], color=SOLID, lw=1)
    if any(nearest):
        keys["least clearance"] = Line2D([], [], color=INK, marker="s", mfc="none", ms=9, lw=0)
    if any(history.fault for history in histories):
        keys["first fault"] = Line2D([], [], color=LIMIT, marker="X", ms=9, lw=0)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=6, frameon=False)
    return _svg(figure)


def _frame(points: Array, length_m: float, width_m: float) -> tuple[Figure, Axes]:
    """Axes round the points. A long road along x is stretched across, or nothing would be seen of the lane."""
    points = points[np.isfinite(points).all(axis=1)]
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, 2))
    size = high - low + 2 * max(1.3 * length_m, 0.03 * (high - low).max())
    slender, height = bool(size[0] > 6 * size[1]), float(np.clip(9 * size[1] / size[0], 2.6, 6))
    if slender:
        size[1] = 1.1 * (high - low)[1] + 5 * width_m
    else:
        size = np.maximum(
            size, [size[1] * (WIDTH - 0.8) / height, size[0] * height / (WIDTH - 0.8)]
        )
    figure = Figure(figsize=(WIDTH, height + 1), layout="constrained")
    axes, low, high = figure.subplots(), (low + high - size) / 2, (low + high + size) / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="auto" if slender else "equal")
    label(axes, "x (m)" + "; the axes are not to one scale" * slender, "y (m)")
    axes.ticklabel_format(useOffset=False)
    return figure, axes


def _track(history: History) -> Array:
    """Poses, with a row of NaN between drives. Without a drive, where the vehicle stood."""
    gap = np.full((1, 3), np.nan)
    stretches = [drive[:, h.X : h.HEADING + 1] for drive in history.drives or [history.rows]]
    return np.vstack([part for stretch in stretches for part in (stretch, gap)])


def _draw_run(
    axes: Axes, history: History, track: Array, nearest: Nearest | None, colour: str
) -> None:
    poses = track[np.isfinite(track).all(axis=1)]
    if not len(poses):
        return
    axes.add_collection(
        LineCollection(_some(history.seen, MOST_LINES), colors=SOLID, linewidths=0.7)
    )
    planned = _some(history.sketches, MOST_LINES)
    axes.add_collection(LineCollection(planned, colors=PLANNED, linewidths=4, zorder=1.5))
    axes.plot(
        *track[:, :2].T, color=colour, lw=1.6
    )  # matplotlib leaves out points that would not show
    axes.plot(*poses[0, :2], "o", color=colour)
    if history.settings:
        vehicle, along = (
            history.settings.vehicle,
            np.append(0, np.hypot(*np.diff(poses[:, :2], axis=0).T).cumsum()),
        )
        marks = np.arange(0, along[-1], max(1.5 * vehicle.length_m, along[-1] / MOST_BODIES))
        draw_bodies(axes, vehicle, poses[np.append(along.searchsorted(marks), -1)], colour, 0.13)
        if nearest:
            body = to_map(outline(vehicle), *nearest.row[h.X : h.HEADING + 1])
            axes.add_artist(Polygon(body, fill=False, ec=colour, lw=1.2, zorder=3))
    if history.fault:
        axes.plot(
            history.fault.status.x_m, history.fault.status.y_m, "X", color=LIMIT, ms=10, zorder=4
        )


def _some(lines: list[Array], most: int) -> list[Array]:
    return lines[:: len(lines) // most + 1]


def draw_series(histories: Sequence[History]) -> bytes:
    """One run is shown on its log's own time. Several are lined up at their first arming."""
    overlay = len(histories) > 1
    titles = [
        "steering (deg)",
        "speed (km/h)",
        "off path (m)",
        "sideways (g)",
        "EPS current (A)",
        "IR range (m)",
    ]
    figure = Figure(figsize=(WIDTH, 10.5), layout="constrained")
    charts = figure.subplots(len(titles), sharex=True, height_ratios=(3, 3, 2, 2, 2, 3))
    steering, speed, off_path, sideways, current, ranges = charts
    for index, history in enumerate(histories):
        rows, drives, colour = history.rows, history.drives, colour_of(index)
        if drives:
            rows = rows[
                slice(
                    *rows[:, h.TIME].searchsorted(
                        [drives[0][0, h.TIME] - MARGIN_S, drives[-1][-1, h.TIME] + MARGIN_S]
                    )
                )
            ]
        zero_s = drives[0][0, h.TIME] if overlay and drives else 0
        times, engaged = rows[:, h.TIME] - zero_s, np.where(rows[:, h.ENGAGEMENT], 1, np.nan)
        target = {"color": colour if overlay else INK, "lw": 0.9, "ls": "--"}
        direction = _direction(rows[:, h.SPEED])
        steering.plot(*_envelope(times, np.degrees(rows[:, h.STEER])), color=colour, lw=1.3)
        steering.plot(*_envelope(times, np.degrees(rows[:, h.TARGET_STEER]) * engaged), **target)
        speed.plot(*_envelope(times, 3.6 * rows[:, h.SPEED]), color=colour, lw=1.3)
        speed.plot(*_envelope(times, 3.6 * rows[:, h.TARGET_SPEED] * direction * engaged), **target)
        if history.sketches:
            off_path.plot(*_envelope(times, rows[:, h.PATH_ERROR] * engaged), color=colour, lw=1.1)
        if drives:
            at, lateral, _ = map(np.concatenate, zip(*map(accelerations_g, drives), strict=True))
            sideways.plot(*_envelope(at - zero_s, lateral), color=colour, lw=1.1)
        current.plot(*_envelope(times, rows[:, h.CURRENT] * engaged), color=colour, lw=0.8)
        _draw_ranges(ranges, times, rows[:, h.RANGES :], colour if overlay else None)
        _draw_marks(charts, history, zero_s, (times[0], times[-1]) if len(times) else (0, 0))
    styles = [
        Line2D([], [], color=INK if overlay else FORWARD, lw=1.3),
        Line2D([], [], color=INK, lw=0.9, ls="--"),
    ]
    steering.legend(
        styles,
        ["actual", "target"],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2,
        frameon=False,
    )
    for axes, words in ((off_path, "no path"), (ranges, "nothing in range")):
        if not axes.get_lines():
            axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", color=SOLID)
            axes.set_yticks([])
    for axes, title in zip(charts, titles, strict=True):
        label(axes, "", title)
    ranges.set_xlabel(
        f"time {'from arming ' * overlay}(s); grey lines are events, and red is the first fault"
    )
    return _svg(figure)


def _direction(speeds: Array) -> Array:
    """A target speed has no sign, so it takes that of the motion, or at rest that of the next motion."""
    moving = np.flatnonzero(abs(speeds) > 0.01)
    signs: Array = np.append(np.sign(speeds[moving]), 1)
    return signs[moving.searchsorted(np.arange(len(speeds)))]


def _draw_ranges(axes: Axes, times: Array, ranges: Array, colour: str | None) -> None:
    """Each sensor, or with a `colour` only the nearest."""
    if np.isnan(ranges).all():
        return
    if colour:
        axes.plot(*_envelope(times, np.fmin.reduce(ranges, axis=1)), color=colour, lw=0.9)
        axes.set_title("the nearest of all sensors", loc="right", fontsize=9)
        return
    for channel, values in enumerate(ranges.T):
        if not np.isnan(values).all():
            axes.plot(
                *_envelope(times, values),
                color=colormaps["tab10"](channel),
                lw=0.8,
                label=f"IR {channel}",
            )
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=8,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
    )


def _draw_marks(
    charts: Iterable[Axes], history: History, zero_s: float, span: tuple[float, float]
) -> None:
    times = sorted({event.time_s - zero_s for event in history.events})
    shown = [time_s for time_s in times if span[0] <= time_s <= span[1]][:MOST_MARKS]
    faults = [history.fault.time_s - zero_s] if history.fault else []
    for axes in charts:
        for marks, colour, width in ((shown, SOLID, 0.5), (faults, LIMIT, 1.2)):
            lines = [[(time_s, 0), (time_s, 1)] for time_s in marks]
            marker = LineCollection(
                lines, colors=colour, linewidths=width, transform=axes.get_xaxis_transform()
            )
            axes.add_collection(marker, autolim=False)


def _envelope(times: Array, values: Array) -> tuple[Array, Array]:
    """Broken where ticks are missing."""
    breaks = np.flatnonzero(np.diff(times) > h.BREAK_S) + 1
    if len(times) > 4 * BUCKETS:
        evenly = times.searchsorted(np.linspace(times[0], times[-1], BUCKETS, endpoint=False))
        starts = np.union1d(evenly, breaks)
        values = np.column_stack(
            [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
        ).ravel()
        times, breaks = times[starts].repeat(2), 2 * starts.searchsorted(breaks)
    return np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan)


def _svg(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        figure.savefig(stream, format="svg", metadata={"Date": None})
    return stream.getvalue()
