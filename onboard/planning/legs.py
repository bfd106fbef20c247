"""Strokes as paths to creep along. A leg is what is driven between two stops."""

import itertools
import math

import numpy as np

from onboard.planning.columns import CURVATURE, HEADING, PATH_COLUMNS, SPEED, S, X, Y
from onboard.planning.path import Path
from onboard.planning.strokes import Arc, Body, Strokes

ROLLING_SHARE = 0.35  # of full lock; the wheels can be turned this far without stopping
BRAKE_MPS2 = 0.3  # gentle, so that a leg ends within a centimetre
SHORTEST_M = 0.05  # an ordinary drive cannot start and stop again within much less
STUB_M = 0.001  # any length serves that still tells the gear
ROW_M = 0.05  # the chord of full lock is then within a millimetre of its arc
MAX_ROWS = 400  # a leg is laid out within one tick


def split_leg(strokes: Strokes, body: Body) -> tuple[Strokes, Strokes]:
    """The first leg, and the rest."""
    count = 1
    for before, after in itertools.pairwise(strokes.arcs):
        if not _can_roll_on(before, after, body):
            break
        count += 1
    leg = Strokes(strokes.start, strokes.arcs[:count])
    return leg, Strokes(leg.joints()[-1], strokes.arcs[count:])


def left_of(leg: Strokes, driven_m: float) -> tuple[Arc, ...]:
    """What is still to drive of a leg. A stub is always left, which a new plan may lengthen."""
    arcs = []
    driven_m = min(driven_m, leg.length - STUB_M)
    for arc in leg.arcs:
        left_m = abs(arc.length) - max(driven_m, 0)
        if left_m > 0:
            arcs.append(Arc(math.copysign(left_m, arc.length), arc.curvature))
        driven_m -= abs(arc.length)
    return tuple(arcs)


def _can_roll_on(before: Arc, after: Arc, body: Body) -> bool:
    same_direction = before.length * after.length > 0
    steering = abs(before.curvature - after.curvature)
    return same_direction and steering <= ROLLING_SHARE * body.max_curvature


def lengthened(leg: Strokes, length_m: float) -> Strokes:
    *first, last = leg.arcs
    longer = last.length + math.copysign(length_m - leg.length, last.length)
    return Strokes(leg.start, (*first, last._replace(length=longer)))


def creeping(leg: Strokes, speed: float) -> Path:
    x, y, heading, curvature, directions = leg.rows(max(ROW_M, leg.length / MAX_ROWS)).T
    direction = int(directions[0])
    rows = np.zeros((len(x), PATH_COLUMNS))
    rows[:, X] = x
    rows[:, Y] = y
    rows[:, HEADING] = heading + math.pi if direction < 0 else heading
    rows[:, CURVATURE] = direction * curvature
    rows[1:, S] = np.hypot(np.diff(x), np.diff(y)).cumsum()
    rows[:, SPEED] = np.sqrt(2 * BRAKE_MPS2 * (rows[-1, S] - rows[:, S])).clip(max=speed)
    return Path(rows, direction=direction)
