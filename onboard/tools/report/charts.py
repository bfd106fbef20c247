"""The report's charts against time, as SVG. Their size does not grow with the log."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from onboard.tools.plots.common import FORWARD, INK, LIMIT, SOLID, label
from onboard.tools.report import history as h
from onboard.tools.report.history import History
from onboard.tools.report.style import WIDTH_INCHES, as_svg, colour_of
from onboard.tools.report.verdict import accelerations_of
from onboard.units import KMH_PER_MPS
from onboard.vehicle.geometry import Array

BUCKETS = 900  # about one a pixel; each keeps its least and greatest value, so no peak is lost
MOST_POINTS = 4 * BUCKETS  # a shorter line gains little from buckets, and is drawn whole
MOST_MARKS = 100  # of events; more would hide the lines
MARGIN_S = 2  # shown before the first drive and after the last
MOVING_MPS = 0.01  # below this, the sign of the speed says nothing of the direction
HEIGHT_INCHES = 10.5


class Charts(NamedTuple):
    steering: Axes
    speed: Axes
    off_path: Axes
    sideways: Axes
    current: Axes
    ranges: Axes


TITLES = (
    "steering (deg)",
    "speed (km/h)",
    "off path (m)",
    "sideways (g)",
    "EPS current (A)",
    "IR range (m)",
)
HEIGHT_RATIOS = (3, 3, 2, 2, 2, 3)


def draw_series(histories: Sequence[History]) -> bytes:
    """One run is shown on its log's own time. Several are lined up at their first arming."""
    overlay = len(histories) > 1
    figure = Figure(figsize=(WIDTH_INCHES, HEIGHT_INCHES), layout="constrained")
    charts = Charts(*figure.subplots(len(TITLES), sharex=True, height_ratios=HEIGHT_RATIOS))
    for index, history in enumerate(histories):
        _draw_run(charts, history, colour_of(index), overlay)
    _add_labels(charts, overlay)
    return as_svg(figure)


def _draw_run(charts: Charts, history: History, colour: str, overlay: bool) -> None:
    drives = history.drives
    rows = _rows_around(drives, history.rows)
    zero_s = drives[0][0, h.TIME] if overlay and drives else 0
    times = rows[:, h.TIME] - zero_s

    def while_engaged(values: Array) -> Array:
        return np.where(rows[:, h.ENGAGEMENT], values, np.nan)

    def draw_with_target(axes: Axes, actual: Array, target: Array) -> None:
        target_colour = colour if overlay else INK
        axes.plot(*_envelope(times, actual), color=colour, lw=1.3)
        axes.plot(*_envelope(times, while_engaged(target)), color=target_colour, lw=0.9, ls="--")

    target_steer_deg = np.degrees(rows[:, h.TARGET_STEER])
    draw_with_target(charts.steering, np.degrees(rows[:, h.STEER]), target_steer_deg)
    target_kmh = KMH_PER_MPS * rows[:, h.TARGET_SPEED] * _direction(rows[:, h.SPEED])
    draw_with_target(charts.speed, KMH_PER_MPS * rows[:, h.SPEED], target_kmh)
    if history.sketches:
        errors = while_engaged(rows[:, h.PATH_ERROR])
        charts.off_path.plot(*_envelope(times, errors), color=colour, lw=1.1)
    if drives:
        accelerations = accelerations_of(drives)
        line = _envelope(accelerations.times - zero_s, accelerations.sideways_g)
        charts.sideways.plot(*line, color=colour, lw=1.1)
    currents = while_engaged(rows[:, h.CURRENT])
    charts.current.plot(*_envelope(times, currents), color=colour, lw=0.8)
    _draw_ranges(charts.ranges, times, rows[:, h.RANGES], colour if overlay else None)
    _draw_marks(charts, history, zero_s, times)


def _rows_around(drives: list[Array], rows: Array) -> Array:
    if not drives:
        return rows
    from_s = drives[0][0, h.TIME] - MARGIN_S
    to_s = drives[-1][-1, h.TIME] + MARGIN_S
    start, stop = rows[:, h.TIME].searchsorted([from_s, to_s])
    return rows[start:stop]


def _add_labels(charts: Charts, overlay: bool) -> None:
    styles = [
        Line2D([], [], color=INK if overlay else FORWARD, lw=1.3),
        Line2D([], [], color=INK, lw=0.9, ls="--"),
    ]
    names = ["actual", "target"]
    charts.steering.legend(
        styles, names, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False
    )
    for axes, words in ((charts.off_path, "no path"), (charts.ranges, "nothing in range")):
        if not axes.get_lines():
            axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", color=SOLID)
            axes.set_yticks([])
    for axes, title in zip(charts, TITLES, strict=True):
        label(axes, "", title)
    time = "time from arming" if overlay else "time"
    charts.ranges.set_xlabel(f"{time} (s); grey lines are events, and red is the first fault")


def _direction(speeds: Array) -> Array:
    """A target speed has no sign. It takes that of the motion, or at rest that of the next."""
    moving = np.flatnonzero(abs(speeds) > MOVING_MPS)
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
            line = _envelope(times, values)
            axes.plot(*line, color=colormaps["tab10"](channel), lw=0.8, label=f"IR {channel}")
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=8,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
    )


def _draw_marks(charts: Charts, history: History, zero_s: float, times: Array) -> None:
    from_s, to_s = (times[0], times[-1]) if len(times) else (0, 0)
    events = sorted({event.time_s - zero_s for event in history.events})
    shown = [time_s for time_s in events if from_s <= time_s <= to_s]
    faults = [history.fault.time_s - zero_s] if history.fault else []
    for axes in charts:
        _draw_verticals(axes, shown[:MOST_MARKS], SOLID, width=0.5)
        _draw_verticals(axes, faults, LIMIT, width=1.2)


def _draw_verticals(axes: Axes, times: list[float], colour: str, width: float) -> None:
    lines = [[(time_s, 0), (time_s, 1)] for time_s in times]
    full_height = axes.get_xaxis_transform()
    marks = LineCollection(lines, colors=colour, linewidths=width, transform=full_height)
    axes.add_collection(marks, autolim=False)


def _envelope(times: Array, values: Array) -> tuple[Array, Array]:
    """A line of few points that keeps every peak, and is broken where ticks are missing."""
    breaks = np.flatnonzero(np.diff(times) > h.BREAK_S) + 1
    if len(times) > MOST_POINTS:
        evenly = times.searchsorted(np.linspace(times[0], times[-1], BUCKETS, endpoint=False))
        starts = np.union1d(evenly, breaks)
        least = np.fmin.reduceat(values, starts)
        greatest = np.fmax.reduceat(values, starts)
        # Each bucket becomes two points.
        values = np.column_stack([least, greatest]).ravel()
        times = times[starts].repeat(2)
        breaks = 2 * starts.searchsorted(breaks)
    return np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan)
