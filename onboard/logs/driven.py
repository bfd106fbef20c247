"""The line that a vehicle drove, without its stops and without what it backed out of."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from onboard.config.settings import Settings
from onboard.estimation.estimator import Estimator, Prior
from onboard.estimation.states import FilterState
from onboard.formats.geo import GnssReceiver
from onboard.formats.routes.widen import Line
from onboard.logs.format import ENGAGED
from onboard.logs.tick import Tick
from onboard.sensors.state import Sensors

STEP_WHEELBASES = 0.25  # between points
JUMP_M = 0.5  # more than a vehicle slides, or than a good fix corrects
MOST_DOUBT_M = 0.5  # three standard deviations


class NoRoute(Exception):
    """The drive does not make a route. The message says why."""


class Driven(NamedTuple):
    line: Line  # of the rear axle
    reversed_m: float
    doubt_m: float  # the most that a point may be off
    receiver: GnssReceiver | None  # with the origin that the line is measured from


class _Trail:
    def __init__(self, step_m: float) -> None:
        self.points: list[complex] = []
        self.reversed_m = self.doubt_m = 0.0
        self._step_m, self._to_undo_m = step_m, 0.0

    def back(self, distance_m: float) -> None:
        self.reversed_m += distance_m
        self._to_undo_m += distance_m
        while self.points and self._to_undo_m >= self._step_m:
            self._to_undo_m -= self._step_m
            self.points.pop()

    def forward(self, point: complex, heading: float) -> bool:
        """Whether the point was kept. After reversing, it must be ahead of the last one, not beside it."""
        step = (point - self.points[-1]) * cmath.rect(1, -heading) if self.points else self._step_m
        if kept := step.real >= self._step_m:
            self.points.append(point)
            self._to_undo_m = 0
        return kept


def driven_line(
    settings: Settings, ticks: Iterable[Tick], from_s: float = 0, to_s: float = math.inf
) -> Driven:
    """The pose is estimated afresh, because the log does not say how well it was known. Times count from tick 0."""
    sensors = Sensors(settings)
    estimator = Estimator(settings, use_fixes=True)
    trail = _Trail(STEP_WHEELBASES * settings.vehicle.wheelbase_m)
    origin = None
    problem = ""
    located = False
    first_ns, last, engaged = None, None, False
    for tick in ticks:
        first_ns = tick.time_ns if first_ns is None else first_ns
        if (time_s := (tick.time_ns - first_ns) / 1e9) > to_s:
            break
        senses = sensors.read(tick.time_ns, tick.inputs, engaged)
        pose = estimator.update(senses, Prior(), 0, engaged)
        origin = senses.gnss.origin if senses.gnss else None
        problem = pose.gnss_fault.text if pose.gnss_fault else ""
        located = pose.located
        engaged = tick.outputs.status.state in ENGAGED
        if time_s < from_s or not pose.located:
            continue
        motion = pose.vehicle
        here, moved_m = complex(motion.x, motion.y), motion.speed * senses.period_s
        if last is not None and len(trail.points) < 2 and abs(here - last) > JUMP_M:
            trail.points.clear()
        elif last is not None and abs(here - last) > JUMP_M + abs(moved_m):
            problem = (
                f"the position jumped by {abs(here - last):.1f} m, {time_s:.1f} s into the log"
            )
            raise NoRoute(f"{problem}; drive it again, or choose a part with --from-s and --to-s")
        last = here
        if moved_m < 0:
            trail.back(-moved_m)
        elif moved_m and trail.forward(here, motion.heading):
            trail.doubt_m = max(
                trail.doubt_m,
                3 * pose.sigma({FilterState.X: 1}),
                3 * pose.sigma({FilterState.Y: 1}),
            )
    if last is None:
        why = "no pose fix came on the input socket" if settings.receiver is None else problem
        raise NoRoute(
            "the vehicle was not located in that time" + f": {why}" * (bool(why) and not located)
        )
    if len(trail.points) < 2 / STEP_WHEELBASES:
        raise NoRoute("the vehicle went less than two wheelbases forwards while it was located")
    used = settings.receiver and replace(settings.receiver, origin=origin)
    return Driven(np.array(trail.points), trail.reversed_m, trail.doubt_m, used)


def as_loop(line: Line, width_m: float) -> Line:
    """The first lap, with its end bent over to meet its start. The drive may stop a little short, or go on past."""
    along = np.append(0, abs(np.diff(line)).cumsum())
    way = (line[1] - line[0]) / abs(line[1] - line[0])
    local, facing = (
        (line - line[0]) / way,
        (np.gradient(line) / way).real > 0.7 * abs(np.gradient(line)),
    )
    behind = (
        facing & (local.real < 0) & (local.real > -2 * width_m) & (abs(local.imag) < width_m / 2)
    )
    ends = np.flatnonzero(behind & np.append(local.real[1:] >= 0, True) & (along > 2 * width_m))
    if not len(ends):
        problem = f"the drive does not come back over its start, but ends {abs(line[-1] - line[0]):.1f} m from it"
        raise NoRoute(f"{problem}; drive on past the start, or leave out --loop")
    end = int(ends[0])
    # On a bend the start's tangent is not the way back, so a gap is bridged as it is.
    aside = local[end].imag if end < len(line) - 1 else 0
    share = (1 - (along[end] - along[: end + 1]) / min(4 * width_m, along[end] / 2)).clip(0, 1)
    return np.asarray(
        line[: end + 1] - 1j * way * aside * share**2 * (3 - 2 * share), dtype=complex
    )
