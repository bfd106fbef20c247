"""Strokes as paths to creep along. A leg is what is driven between two stops."""

import itertools
import math

import numpy as np

from onboard.planning.columns import CURVATURE, HEADING, PATH_COLUMNS, SPEED, S
from onboard.planning.path import Path
from onboard.planning.strokes import Body, Strokes

ROLLING_SHARE = 0.35  # of full lock; the wheels can be turned this far without stopping
BRAKE_MPS2 = 0.3
MAX_ROWS = 400


def split_leg(strokes: Strokes, body: Body) -> tuple[Strokes, Strokes]:
    """The first leg, and the rest."""
    rolling = itertools.takewhile(
        lambda pair: (
            pair[0].length * pair[1].length > 0
            and abs(pair[0].curvature - pair[1].curvature) <= ROLLING_SHARE * body.max_curvature
        ),
        itertools.pairwise(strokes.arcs),
    )
    count = 1 + len(list(rolling))
    leg = Strokes(strokes.start, strokes.arcs[:count])
    return leg, Strokes(leg.joints()[-1], strokes.arcs[count:])


def creeping(leg: Strokes, speed: float) -> Path:
    poses = leg.rows(max(0.05, leg.length / MAX_ROWS))
    direction, rows = int(poses[0, 4]), np.zeros((len(poses), PATH_COLUMNS))
    rows[:, :2], rows[:, HEADING] = poses[:, :2], poses[:, 2] + math.pi * (direction < 0)
    rows[:, CURVATURE], rows[1:, S] = (
        direction * poses[:, 3],
        np.hypot(*np.diff(poses[:, :2], axis=0).T).cumsum(),
    )
    rows[:, SPEED] = np.sqrt(2 * BRAKE_MPS2 * (rows[-1, S] - rows[:, S])).clip(max=speed)
    return Path(rows, direction=direction)
