"""One pass through a log, into arrays."""

import dataclasses
import math
from array import array
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from firmware_bridge.frame import CHANNELS
from onboard.config.settings import Settings
from onboard.logs.format import ENGAGED, About
from onboard.logs.read import RunLog
from onboard.logs.tick import Tick
from onboard.records import Status
from onboard.sensors.messages import Edges, Obstacles
from onboard.vehicle.geometry import Array, to_map

STANDING_STRIDE = (
    20  # between drives, only one tick in so many is kept, so that hours of standby cost little
)
SIGHTING_EVERY_S = 1.0
BREAK_S = 0.5  # a longer wait for a tick breaks the lines of a chart

(
    TIME,
    ENGAGEMENT,
    X,
    Y,
    HEADING,
    SPEED,
    TARGET_SPEED,
    STEER,
    TARGET_STEER,
    PATH_ERROR,
    CURRENT,
    RANGES,
) = range(12)
COLUMNS = RANGES + CHANNELS

# What is listed when it begins, since it may last many ticks: the mission's note, troubles and requests.
Notes = tuple[str, tuple[str, ...], tuple[str, ...]]


class Event(NamedTuple):
    time_s: float
    text: str


class Moment(NamedTuple):
    time_s: float
    status: Status


@dataclasses.dataclass
class History:
    name: str
    about: About
    settings: Settings | None
    warnings: list[str]
    rows: Array = dataclasses.field(default_factory=lambda: np.empty((0, COLUMNS)))
    timing_ms: Array = dataclasses.field(
        default_factory=lambda: np.empty((0, 2))
    )  # lateness and compute of each tick
    events: list[Event] = dataclasses.field(default_factory=list)
    sketches: list[Array] = dataclasses.field(default_factory=list)  # of the planned path
    seen: list[Array] = dataclasses.field(
        default_factory=list
    )  # edges and outlines from perception
    last: Moment | None = None
    fault: Moment | None = None  # the first
    before_fault: Moment | None = None  # a second or two earlier
    lost: int = 0

    @property
    def drives(self) -> list[Array]:
        """The rows of each unbroken stretch of driving."""
        rows = self.rows
        ends = (
            np.flatnonzero((np.diff(rows[:, ENGAGEMENT]) != 0) | (np.diff(rows[:, TIME]) > BREAK_S))
            + 1
        )
        return [
            stretch for stretch in np.split(rows, ends) if len(stretch) and stretch[0, ENGAGEMENT]
        ]


def history_of(run: Path) -> History:
    log = RunLog(run)
    history = History(log.name, log.about, log.usable_settings(), log.warnings)
    rows, timing, blank = array("d"), array("i"), [math.nan] * CHANNELS
    marks: list[Moment] = []  # the last two, a second apart
    seen_s: dict[type, float] = {}
    noted: Notes = "", (), ()
    was_engaged = False
    for count, tick in enumerate(log.ticks()):
        time_s, outputs, status = log.seconds(tick.time_ns), tick.outputs, tick.outputs.status
        engaged = status.state in ENGAGED
        timing.extend((min(tick.late_us, 2**31 - 1), min(tick.compute_us, 2**31 - 1)))
        if engaged or was_engaged or count % STANDING_STRIDE == 0:
            ranges = [math.nan if each is None else each for each in status.ranges_m] + blank
            rows.fromlist(
                [time_s, engaged, status.x_m, status.y_m, status.heading_rad, status.speed_mps, status.target_speed_mps,
                 status.steer_rad, status.target_steer_rad, status.path_error_m, sum(status.currents_a),
                 *ranges[:CHANNELS]]
            )  # fmt: skip
        if tick.lost_before:
            history.lost += tick.lost_before
            history.events.append(
                Event(time_s, f"{tick.lost_before} ticks before this are not in the log")
            )
        notes = (
            status.reason if status.state == "driving" else "",
            tick.inputs.trouble,
            tick.inputs.requests,
        )
        if outputs.events or tick.inputs.answers or notes != noted:
            history.events += [Event(time_s, text) for text in _happenings(tick, noted, notes)]
            noted = notes
        if engaged and outputs.path:
            history.sketches.append(np.array(outputs.path))
        if engaged and tick.inputs.datagrams:
            history.seen += _sightings(tick, time_s, seen_s)
        if history.fault is None:
            if status.outcome == "fault":
                history.fault, history.before_fault = (
                    Moment(time_s, status),
                    marks[0] if marks else None,
                )
            elif not marks or time_s >= marks[-1].time_s + 1:
                marks = [*marks[-1:], Moment(time_s, status)]
        was_engaged = engaged
    if timing:
        history.last = Moment(time_s, status)
        history.rows = np.frombuffer(rows).reshape(-1, COLUMNS)
        history.rows[np.isinf(history.rows)] = np.nan
        history.timing_ms = np.frombuffer(timing, np.intc).reshape(-1, 2) / 1000
    return history


def _happenings(tick: Tick, before: Notes, now: Notes) -> list[str]:
    texts = [f"the operator asked to {request}" for request in now[2] if request not in before[2]]
    texts += [f"the daemon reported: {trouble}" for trouble in now[1] if trouble not in before[1]]
    texts += [
        f"a search ended: {answer.reason or 'it found a path'}" for answer in tick.inputs.answers
    ]
    return [*texts, *tick.outputs.events, *[now[0]] * (now[0] not in ("", before[0]))]


def _sightings(tick: Tick, time_s: float, seen_s: dict[type, float]) -> list[Array]:
    """Now and then, what perception sent. It is placed by the pose on arrival, which is near enough to draw."""
    lines: list[Array] = []
    for datagram in tick.inputs.datagrams:
        kind: type[Edges | Obstacles] = Obstacles if b'"polygons"' in datagram else Edges
        if b'"fix"' in datagram or time_s < seen_s.get(kind, -math.inf) + SIGHTING_EVERY_S:
            continue
        try:
            message = msgspec.json.decode(datagram, type=kind)
        except (ValueError, RecursionError):
            continue
        seen_s[kind], status = time_s, tick.outputs.status
        if isinstance(message, Edges):
            shapes = [
                edge[: -1 : len(edge) // 50 + 1] + edge[-1:]
                for edge in (message.left, message.right)
            ]
        else:
            shapes = [polygon + polygon[:1] for polygon in message.polygons.values()]
        pose = (
            (status.x_m, status.y_m, status.heading_rad)
            if message.frame == "vehicle"
            else (0, 0, 0)
        )
        lines += [to_map(np.array(shape), *pose) for shape in shapes]
    return lines
