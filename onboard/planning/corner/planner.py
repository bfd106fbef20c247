"""K-turns through an L-shaped corner: the fewest reversals, then the shortest path.

See docs/k-turns.md.
"""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from cython_kernels.corner import planner as kernel
from onboard.planning.path import NoPath
from onboard.planning.strokes import Arc, Body, Pose, Strokes
from onboard.units import MM_PER_M
from onboard.vehicle.geometry import Array

# A body that stands parallel to a wall cannot leave it without its tail swinging in. So a start
# that is already as near as the clearance, or nearer, may come nearer by this much.
GIVE_M = 0.0005
# The most clearance is found to within this, which is finer than a vehicle can hold its path.
CLEARANCE_STEP_M = 0.0005
# The default start leaves room to change lane before the turn.
RUN_UP_BODY_LENGTHS = 3
# Steps of under 0.05 degrees, so that a needed width is good to the millimetre it is given in.
WIDTH_HEADINGS = 2048
FULL_EFFORT = 1  # of the kernel's finest search


class Corner(NamedTuple):
    """Two roads that meet at a right angle.

    Turning right, the entry road is 0 <= x <= entry_width, driven towards +y, and the exit road is
    -exit_width <= y <= 0, driven towards +x. Turning left is the mirror image in x.
    """

    turn: Literal["left", "right"]
    entry_width: float
    exit_width: float

    @property
    def widths(self) -> tuple[float, float]:
        return self.entry_width, self.exit_width

    @property
    def x_sign(self) -> int:
        """The factor that takes an x or a curvature to the right-hand corner, or back again."""
        return 1 if self.turn == "right" else -1

    def mirrored(self, pose: Pose) -> Pose:
        """The same pose in the right-hand corner of these widths, or back again."""
        x, y, heading = pose
        return (x, y, heading) if self.turn == "right" else (-x, y, math.pi - heading)

    def default_start(self, body: Body) -> Pose:
        """In the middle of the entry road, three lengths before the inner corner."""
        y = -self.exit_width - RUN_UP_BODY_LENGTHS * body.length
        return self.mirrored((self.entry_width / 2, y, math.pi / 2))

    def walls(self, reach: float = 100) -> list[Array]:
        """The outer wall, the far wall and the inner block, each to `reach` beyond the junction."""
        right = self.entry_width + reach
        bottom = -self.exit_width - reach
        outer_wall = (-reach, bottom, 0, 0)
        far_wall = (-reach, 0, right, reach)
        inner_block = (self.entry_width, bottom, right, -self.exit_width)
        mirror = np.array([self.x_sign, 1.0])
        return [
            mirror * [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
            for x0, y0, x1, y1 in (outer_wall, far_wall, inner_block)
        ]

    def gap(self, body: Body, pose: Pose) -> float:
        """From the body to the nearest wall: zero or less if they touch."""
        return kernel.gap(body, self.widths, self.mirrored(pose))


class CornerPlan(NamedTuple):
    strokes: Strokes
    proven_minimal: bool  # the count of reversals equals the lower bound
    clearance: float  # kept all the way; less than was asked for only if the start is that near
    lower_bound: int  # no path that turns the corner's way has fewer reversals at this clearance


def plan_corner(
    body: Body,
    corner: Corner,
    clearance: float,
    start: Pose | None = None,
    max_reversals: int | None = None,
    most_clearance: bool = False,
) -> CornerPlan:
    """A path that ends parallel to the exit road with the tail past the inner corner, or NoPath.

    With `most_clearance`, it keeps as far from the walls as `max_reversals` allows, or else as the
    fewest reversals do.
    """
    if max_reversals is not None and max_reversals < 0:
        raise ValueError("max_reversals must not be negative")
    problem = _Problem(body, corner, start)
    bound = problem.require_passable(clearance)
    strokes = problem.search(clearance, kernel.REVERSAL_LIMIT)
    if strokes is None:
        raise NoPath(problem.why_not_found(clearance))
    if max_reversals is not None and strokes.reversals > max_reversals:
        needs = str(strokes.reversals)
        if bound != strokes.reversals:
            needs += f" (no path has fewer than {bound})"
        raise NoPath(
            f"the corner takes more reversals than the {max_reversals} allowed: it needs {needs}"
        )
    if most_clearance:
        clearance, strokes = problem.widen(clearance, strokes, max_reversals)
        bound = problem.require_passable(clearance)
    return CornerPlan(strokes, strokes.reversals == bound, problem.kept_clearance(clearance), bound)


def paper_corner(
    body: Body, corner: Corner, clearance: float, start: Pose | None = None
) -> Strokes:
    """Hayashi's backward construction.

    It is from "Path Planning Method for Vehicles at Right/Left Turn that Requires Repetitive
    K-Turn".
    """
    problem = _Problem(body, corner, start)
    problem.require_passable(clearance)
    arcs, failure = kernel.paper(*problem.arguments(clearance))
    if failure is not None:
        raise NoPath(f"the backward method gives up: {failure}")
    return problem.strokes(arcs)


def lane_width(body: Body, clearance: float) -> float:
    """The narrowest straight road that holds the body and its clearance."""
    return 2 * (body.half_width + clearance)


def needed_exit_width(body: Body, entry_width: float, clearance: float) -> float:
    """The narrowest exit road that any number of reversals can reach.

    It is infinite if the entry is too narrow. The limit is symmetric, so this is also the entry
    road that a given exit road needs.
    """
    if entry_width < lane_width(body, clearance):
        return math.inf
    sin, cos, taken = _widths_taken(body, clearance)
    return float(np.max((taken - entry_width * sin) / cos))


def needed_equal_width(body: Body, clearance: float) -> float:
    """The narrowest corner between two roads of one width."""
    sin, cos, taken = _widths_taken(body, clearance)
    return float(np.max(taken / (sin + cos)))


def _widths_taken(body: Body, clearance: float) -> tuple[Array, Array, Array]:
    """The sine and cosine of each heading in the turn, and the width that the body takes on it.

    The body fits on a heading if entry_width * sin + exit_width * cos is at least that width.
    """
    headings = np.linspace(0, math.pi / 2, WIDTH_HEADINGS, endpoint=False)
    sin, cos = np.sin(headings), np.cos(headings)
    taken = 2 * body.half_width + body.length * sin * cos + clearance * (1 + sin + cos)
    return sin, cos, taken


def _next_millimetre(width: float) -> str:
    """The least whole millimetre above a limit, since the limit itself is impassable."""
    rounding_mm = 1e-6
    whole_mm = math.floor(width * MM_PER_M + rounding_mm)
    return f"{(whole_mm + 1) / MM_PER_M:.3f} m"


def _why_impassable(body: Body, corner: Corner, clearance: float) -> str:
    lane = lane_width(body, clearance)
    if corner.entry_width <= lane:
        narrow_part = "entry road"
    elif corner.exit_width <= lane:
        narrow_part = "exit road"
    else:
        narrow_part = "corner"

    remedies = []
    for road, other_width in (("entry", corner.exit_width), ("exit", corner.entry_width)):
        needed = needed_exit_width(body, other_width, clearance)
        if other_width > lane and math.isfinite(needed):
            remedies.append(f"an {road} road of {_next_millimetre(needed)}")
    remedies.append(f"both roads {_next_millimetre(needed_equal_width(body, clearance))} wide")
    return (
        f"the {narrow_part} is too narrow for the body with {clearance:g} m of clearance, "
        f"however often it reverses: it needs {', or '.join(remedies)}"
    )


class _Problem:
    """One vehicle at one corner, put to the kernel as a right turn."""

    def __init__(self, body: Body, corner: Corner, start: Pose | None) -> None:
        if corner.turn not in ("left", "right"):
            raise ValueError(f"turn must be left or right, not {corner.turn!r}")
        self.body = body
        self.corner = corner
        self.start = corner.default_start(body) if start is None else start
        self.give = 0.0 if start is None else GIVE_M
        self.start_gap = corner.gap(body, self.start)
        if start is not None and self.start_gap <= 0:
            raise NoPath("at the start, the body touches a wall or is outside the road")

    def arguments(self, clearance: float) -> tuple[Body, tuple[float, float], float, float, Pose]:
        return self.body, self.corner.widths, clearance, self.give, self.corner.mirrored(self.start)

    def kept_clearance(self, clearance: float) -> float:
        """The gap that the whole path keeps, which a cramped start limits."""
        return min(clearance, max(self.start_gap - self.give, self.start_gap / 2))

    def require_passable(self, clearance: float) -> int:
        """Returns the lower bound on reversals."""
        slack, bound = kernel.limits(*self.arguments(clearance))
        if slack <= 0:
            raise NoPath(_why_impassable(self.body, self.corner, clearance))
        return bound

    def why_not_found(self, clearance: float) -> str:
        start = self.corner.mirrored(self.start)
        slack, _ = kernel.limits(self.body, self.corner.widths, clearance, 0, start)
        if slack <= 0:  # and only the cramped start's smaller gaps let the search begin
            return _why_impassable(self.body, self.corner, clearance)
        _, _, heading = start
        mid_turn_heading = math.pi / 4
        if math.cos(heading - mid_turn_heading) < 0:
            return (
                "the vehicle faces away from the exit, "
                "and the search found no room to turn it round"
            )
        return (
            f"the search ran out, at {kernel.REVERSAL_LIMIT} reversals or its limit of work; "
            f"the corner leaves the body {slack * MM_PER_M:.1f} mm to spare"
        )

    def search(self, clearance: float, most: int) -> Strokes | None:
        arcs = kernel.plan(
            *self.arguments(clearance), min(most, kernel.REVERSAL_LIMIT), FULL_EFFORT
        )
        return None if arcs is None else self.strokes(arcs)

    def widen(self, clearance: float, strokes: Strokes, most: int | None) -> tuple[float, Strokes]:
        """Bisect for the most clearance. No path can keep more than its start has."""
        most = strokes.reversals if most is None else most
        most_in_exit_road = self.corner.exit_width / 2 - self.body.half_width
        too_much = min(self.start_gap - self.give, most_in_exit_road)
        while too_much - clearance > CLEARANCE_STEP_M:
            middle = (clearance + too_much) / 2
            wider = self.search(middle, most)
            if wider is None:
                too_much = middle
            else:
                clearance = middle
                strokes = wider
        return clearance, strokes

    def strokes(self, arcs: list[tuple[float, float]]) -> Strokes:
        """Mirror the kernel's arcs back, and join neighbours that need no stop between them."""
        joined = []
        for (_, curvature), run in itertools.groupby(map(Arc._make, arcs), key=_gear_and_steering):
            length = sum(arc.length for arc in run)
            # Adding zero turns the -0.0 of a mirrored straight into 0.0.
            joined.append(Arc(length, self.corner.x_sign * curvature + 0.0))
        return Strokes(self.start, tuple(joined))


def _gear_and_steering(arc: Arc) -> tuple[bool, float]:
    return arc.in_reverse, arc.curvature
