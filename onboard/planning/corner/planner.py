"""K-turns through an L-shaped corner: the fewest reversals, then the shortest path. See docs/k-turns.md."""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from cython_kernels.corner import planner as kernel
from onboard.planning.path import NoPath
from onboard.planning.strokes import Arc, Body, Pose, Strokes
from onboard.vehicle.geometry import Array

# A body that stands parallel to a wall cannot leave it without its tail swinging in. So a start that is already as
# near as the clearance, or nearer, may come nearer by this much.
GIVE_M = 0.0005
CLEARANCE_STEP_M = 0.0005  # how closely the most clearance is found

_PAPER_FAILURES = {
    1: "no turn at full lock fits the exit road",
    2: "a stroke meets the inner corner",
    3: "the strokes shrink to nothing between the outer walls",
    4: "no lead-in reaches its first stroke from the start",
}


class Corner(NamedTuple):
    """Turning right, the entry road is 0 <= x <= entry_width, driven towards +y, and the exit road is
    -exit_width <= y <= 0, driven towards +x. Turning left is the mirror image in x."""

    turn: Literal["left", "right"]
    entry_width: float
    exit_width: float

    @property
    def widths(self) -> tuple[float, float]:
        return self.entry_width, self.exit_width

    def mirrored(self, pose: Pose) -> Pose:
        """The same pose in the right-hand corner of these widths, or back again."""
        x, y, heading = pose
        return (x, y, heading) if self.turn == "right" else (-x, y, math.pi - heading)

    def default_start(self, body: Body) -> Pose:
        """In the middle of the entry road, three lengths before the inner corner."""
        return self.mirrored(
            (self.entry_width / 2, -self.exit_width - 3 * (body.front + body.rear), math.pi / 2)
        )

    def walls(self, reach: float = 100) -> list[Array]:
        """The outer wall, the far wall and the inner block, each running `reach` beyond the junction."""
        right, bottom = self.entry_width + reach, -self.exit_width - reach
        boxes = (
            (-reach, bottom, 0, 0),
            (-reach, 0, right, reach),
            (self.entry_width, bottom, right, -self.exit_width),
        )
        mirror = np.array([1.0 if self.turn == "right" else -1.0, 1.0])
        return [mirror * [(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, y0, x1, y1 in boxes]

    def gap(self, body: Body, pose: Pose) -> float:
        """From the body to the nearest wall: zero or less if they touch."""
        return kernel.gap(body, self.widths, self.mirrored(pose))


class CornerPlan(NamedTuple):
    strokes: Strokes
    proven_minimal: bool  # the count of reversals equals the lower bound
    clearance: (
        float  # kept all the way; less than was asked for only if the start is as near as that
    )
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

    With `most_clearance`, it keeps as far from the walls as `max_reversals` allows, or else as the fewest do.
    """
    if max_reversals is not None and max_reversals < 0:
        raise ValueError("max_reversals must not be negative")
    task = _Task(body, corner, start)
    bound = task.require_passable(clearance)
    strokes = task.search(clearance, kernel.REVERSAL_LIMIT)
    if strokes is None:
        raise NoPath(task.why_not_found(clearance))
    if max_reversals is not None and strokes.reversals > max_reversals:
        needs = (
            f"{bound}"
            if bound == strokes.reversals
            else f"{strokes.reversals} (no path has fewer than {bound})"
        )
        raise NoPath(
            f"the corner takes more reversals than the {max_reversals} allowed: it needs {needs}"
        )
    if most_clearance:
        clearance, strokes = task.widen(clearance, strokes, max_reversals)
        bound = task.require_passable(clearance)
    return CornerPlan(strokes, strokes.reversals == bound, task.kept(clearance), bound)


def paper_corner(
    body: Body, corner: Corner, clearance: float, start: Pose | None = None
) -> Strokes:
    """The method of "Path Planning Method for Vehicles at Right/Left Turn that Requires Repetitive K-Turn"."""
    task = _Task(body, corner, start)
    task.require_passable(clearance)
    outcome, arcs = kernel.paper(*task.arguments(clearance))
    if outcome:
        raise NoPath(f"the backward method gives up: {_PAPER_FAILURES[outcome]}")
    return task.strokes(arcs)


def needed_exit_width(body: Body, entry_width: float, clearance: float) -> float:
    """The narrowest exit road that can be reached, with however many reversals; infinite if the entry is too narrow.

    The limit is symmetric, so this is also the entry road that a given exit road needs.
    """
    if entry_width < 2 * (body.half_width + clearance):
        return math.inf
    sin, cos, taken = _widths_taken(body, clearance)
    return float(np.max((taken - entry_width * sin) / cos))


def needed_equal_width(body: Body, clearance: float) -> float:
    """The narrowest corner between two roads of one width."""
    sin, cos, taken = _widths_taken(body, clearance)
    return float(np.max(taken / (sin + cos)))


def _widths_taken(body: Body, clearance: float) -> tuple[Array, Array, Array]:
    """The body fits on a heading if entry_width * sin + exit_width * cos is at least the third array."""
    headings = np.linspace(0, math.pi / 2, 2048, endpoint=False)
    sin, cos = np.sin(headings), np.cos(headings)
    return (
        sin,
        cos,
        2 * body.half_width + (body.front + body.rear) * sin * cos + clearance * (1 + sin + cos),
    )


def _why_impassable(body: Body, corner: Corner, clearance: float) -> str:
    def metres(width: float) -> str:
        return f"{math.floor(width * 1000 + 1e-6) / 1000 + 0.001:.3f} m"

    lane = 2 * (body.half_width + clearance)
    needs = [
        f"an {name} road of {metres(width)}"
        for name, other in (("entry", corner.exit_width), ("exit", corner.entry_width))
        if other > lane and math.isfinite(width := needed_exit_width(body, other, clearance))
    ]
    narrow = [
        name for name, width in zip(("entry", "exit"), corner.widths, strict=True) if width <= lane
    ]
    fault = (
        f"the {narrow[0]} road is too narrow for the body"
        if narrow
        else "the corner is too narrow for the body"
    )
    remedy = ", or ".join(
        [*needs, f"both roads {metres(needed_equal_width(body, clearance))} wide"]
    )
    return (
        f"{fault} with {clearance:g} m of clearance, however often it reverses: it needs {remedy}"
    )


class _Task:
    """One vehicle at one corner, put to the kernel as a right turn."""

    def __init__(self, body: Body, corner: Corner, start: Pose | None) -> None:
        if corner.turn not in ("left", "right"):
            raise ValueError(f"turn must be left or right, not {corner.turn!r}")
        self.body, self.corner = body, corner
        self.start = corner.default_start(body) if start is None else start
        self.give = 0.0 if start is None else GIVE_M
        self.start_gap = corner.gap(body, self.start)
        if start is not None and self.start_gap <= 0:
            raise NoPath("at the start, the body touches a wall or is outside the road")

    def arguments(self, clearance: float) -> tuple[Body, tuple[float, float], float, float, Pose]:
        return self.body, self.corner.widths, clearance, self.give, self.corner.mirrored(self.start)

    def kept(self, clearance: float) -> float:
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
        if math.cos(start[2] - math.pi / 4) < 0:
            return "the vehicle faces away from the exit, and the search found no room to turn it round"
        return (
            f"the search ran out, at {kernel.REVERSAL_LIMIT} reversals or its limit of work; "
            f"the corner leaves the body {slack * 1000:.1f} mm to spare"
        )

    def search(self, clearance: float, most: int) -> Strokes | None:
        arcs = kernel.plan(*self.arguments(clearance), min(most, kernel.REVERSAL_LIMIT), 1)
        return None if arcs is None else self.strokes(arcs)

    def widen(self, clearance: float, strokes: Strokes, most: int | None) -> tuple[float, Strokes]:
        """Bisect for the most clearance. No path can keep more than its start has."""
        most = strokes.reversals if most is None else most
        too_much = min(
            self.start_gap - self.give, self.corner.exit_width / 2 - self.body.half_width
        )
        while too_much - clearance > CLEARANCE_STEP_M:
            middle = (clearance + too_much) / 2
            if (wider := self.search(middle, most)) is None:
                too_much = middle
            else:
                clearance, strokes = middle, wider
        return clearance, strokes

    def strokes(self, arcs: list[tuple[float, float]]) -> Strokes:
        """Mirrors the kernel's arcs back, and joins neighbours that need no stop between them."""
        mirror = 1 if self.corner.turn == "right" else -1
        runs = itertools.groupby(arcs, key=lambda arc: (arc[0] < 0, arc[1]))
        joined = (
            Arc(sum(length for length, _ in run), mirror * curvature + 0.0)
            for (_, curvature), run in runs
        )
        return Strokes(self.start, tuple(joined))
