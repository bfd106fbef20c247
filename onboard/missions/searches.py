"""Planning that takes too long for a tick.

A mission puts a Search among a tick's outputs. Whoever calls the controller runs `answer` beside the loop, and hands
the result in as a later tick's input. So the log holds it, and replay does not search again.
"""

import contextlib
import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from onboard.config import missions
from onboard.config.settings import Settings
from onboard.config.vehicle import Vehicle
from onboard.estimation.pose import NO_WALL
from onboard.planning.corner.planner import Corner, CornerPlan, paper_corner, plan_corner
from onboard.planning.manoeuvre.planner import plan_manoeuvre
from onboard.planning.path import NoPath
from onboard.planning.strokes import Arc, Body, Pose, Strokes
from onboard.vehicle.geometry import Array, compose, relative, to_map

# Shares of full lock to plan with. The rest is the tracker's, and is given up only to keep within max_reversals.
LOCK_SHARES = (0.9, 0.95, 1.0)
SPARING = 0.85  # the share of the clearance that a replan may settle for, if that saves a reversal
FEELING_GAP_M = 0.35  # from a wall that the IR sensors are to measure
RUN_OUT_M = 0.3  # straight on past a corner's goal, to be sure of having reached it


class PlanRequest(Struct, frozen=True, omit_defaults=True):
    number: int
    start: Pose
    reversals_left: int | None = None  # of the plan that this one replaces; None for the first
    walls: tuple[float, ...] = (
        0,
        0,
        0,
        0,
    )  # a corner's outer, far, inner entry and inner exit walls, set back by this
    doubt_m: float = 0  # how far off the distance to a corner's far wall may be, on arriving there
    part: int = 0  # of a chain
    unseen_m: tuple[float, float] = (
        0,
        0,
    )  # standard deviations of the gaps to the inner entry and exit walls


class PlanResult(Struct, frozen=True, omit_defaults=True):
    number: int
    arcs: tuple[Arc, ...] = ()
    clearance_m: float = 0
    feeling: bool = False  # it leads only up to the far wall, for the IR sensors to find that
    reason: str = ""  # why there is no path


def start_of(vehicle: Vehicle, mission: missions.Corner | missions.Manoeuvre) -> Pose:
    if mission.start:
        return mission.start.si
    assert isinstance(mission, missions.Corner)
    corner, frame = measured_corner(mission)
    return compose(frame, corner.default_start(Body.of(vehicle)))


def solids_of(
    mission: missions.Corner | missions.Manoeuvre,
    walls: Sequence[float] = NO_WALL,
    reach_m: float = 100,
) -> list[Array]:
    if isinstance(mission, missions.Manoeuvre):
        return [np.array(polygon) for polygon in mission.obstacles]
    corner, frame = measured_corner(mission, walls)
    return [to_map(polygon, *frame) for polygon in corner.walls(reach_m)]


def wall_reach_m(settings: Settings) -> float:
    """How far a corner's walls run beyond the junction. In a chain they must leave room for the other missions."""
    return 100 if len(missions.parts(settings.mission)) == 1 else 4 * settings.vehicle.length_m


def measured_corner(
    mission: missions.Corner, walls: Sequence[float] = NO_WALL
) -> tuple[Corner, Pose]:
    """The corner with its walls set back, and the frame in which its coordinates hold."""
    outer, far, inner_entry, inner_exit = walls
    corner = Corner(
        mission.turn,
        mission.entry_width_m + outer + inner_entry,
        mission.exit_width_m + far + inner_exit,
    )
    place = mission.place.x_m, mission.place.y_m, math.radians(mission.place.heading_deg - 90)
    return corner, compose(place, (-outer if mission.turn == "right" else outer, far, 0))


def plan_as_asked(
    mission: missions.Corner, body: Body, corner: Corner, start: Pose | None
) -> CornerPlan:
    if mission.method == "fewest":
        return plan_corner(
            body, corner, mission.clearance_m, start, mission.max_reversals, mission.most_clearance
        )
    strokes = paper_corner(body, corner, mission.clearance_m, start)
    if mission.max_reversals is not None and strokes.reversals > mission.max_reversals:
        raise NoPath(
            f"the paper's method takes {strokes.reversals} reversals, and {mission.max_reversals} are allowed"
        )
    return CornerPlan(strokes, strokes.reversals == 0, mission.clearance_m, 0)


def answer(settings: Settings, search: PlanRequest) -> PlanResult:
    mission, reason = missions.parts(settings.mission)[search.part], ""
    assert isinstance(mission, missions.Corner | missions.Manoeuvre)
    for share in LOCK_SHARES:
        body = Body.of(settings.vehicle, share)
        try:
            if isinstance(mission, missions.Corner):
                return _through_corner(mission, body, search)
            most = mission.max_reversals if search.reversals_left is None else None
            strokes = plan_manoeuvre(
                body, search.start, mission.goal.si, solids_of(mission), mission.clearance_m, most
            )
            return PlanResult(search.number, strokes.arcs, mission.clearance_m)
        except NoPath as error:
            reason = str(error)
    return PlanResult(search.number, reason=reason)


def _through_corner(mission: missions.Corner, body: Body, search: PlanRequest) -> PlanResult:
    corner, frame = measured_corner(mission, search.walls)
    start = relative(frame, search.start)

    def plan_in(corner: Corner) -> CornerPlan:
        if search.reversals_left is None:
            return plan_as_asked(mission, body, corner, start)
        return _replanned(body, corner, mission.clearance_m, start, search.reversals_left)

    plan = plan_in(corner)
    if search.doubt_m > mission.clearance_m / 2:
        # Either the corner is roomy enough wherever exactly it lies, or the vehicle has to feel for the far wall.
        narrowed = corner._replace(exit_width=corner.exit_width - 2 * search.doubt_m)
        try:
            plan = plan_corner(
                body,
                narrowed,
                mission.clearance_m,
                (start[0], start[1] + search.doubt_m, start[2]),
                plan.strokes.reversals,
            )
        except NoPath:
            with contextlib.suppress(NoPath):
                return PlanResult(
                    search.number,
                    _feeling(body, corner, start, plan.clearance).arcs,
                    plan.clearance,
                    True,
                )
    else:
        for wary in _wary_of(corner, search.unseen_m, mission.clearance_m):
            with contextlib.suppress(NoPath):
                if (other := plan_in(wary)).strokes.reversals <= 1.5 * plan.strokes.reversals + 1:
                    plan = other
                    break
    return PlanResult(search.number, _run_out(plan.strokes.arcs), plan.clearance)


def _wary_of(corner: Corner, unseen_m: tuple[float, float], clearance: float) -> list[Corner]:
    """The corner with its inner walls brought in by as much as they may be nearer than the clearance allows for, and
    by half that. The sensors often meet the inner corner only as the body passes it."""
    entry_m, exit_m = (min(max(3 * sigma - clearance, 0), clearance / 3) for sigma in unseen_m)
    return [
        Corner(
            corner.turn, corner.entry_width - share * entry_m, corner.exit_width - share * exit_m
        )
        for share in (1, 0.5)
        if share * max(entry_m, exit_m) > 0.005
    ]


def _replanned(
    body: Body, corner: Corner, wanted: float, start: Pose, reversals_left: int
) -> CornerPlan:
    def plan_at(clearance: float) -> CornerPlan:
        # A plan keeps no more than its start has, so without backing off, every stop could wear the clearance down.
        away = _backing_off(body, corner, start, SPARING * wanted)
        plan = plan_corner(body, corner, clearance, Strokes(start, away).joints()[-1])
        return plan._replace(strokes=Strokes(start, away + plan.strokes.arcs))

    plan = plan_at(wanted)
    if plan.strokes.reversals > reversals_left or plan.strokes.length > 4 * (
        body.front + body.rear
    ):
        return min(plan, plan_at(SPARING * wanted), key=lambda each: effort(each.strokes, body))
    return plan


def effort(strokes: Strokes, body: Body) -> float:
    """Under way, a reversal is worth a detour of two lengths and no more."""
    return strokes.reversals + int(strokes.length / (2 * (body.front + body.rear)))


def _backing_off(body: Body, corner: Corner, start: Pose, gap: float) -> tuple[Arc, ...]:
    """The shortest arc that opens the gap without narrowing it first; none if it is open, or if no arc does."""
    now = corner.gap(body, start)
    arcs = [
        Arc(direction * 0.01, turn * body.max_curvature)
        for direction in (1, -1)
        for turn in (0, 1, -1)
    ]
    for _ in range(60 if now < gap else 0):
        arcs = [arc for arc in arcs if corner.gap(body, arc.end(start)) >= now - 0.001]
        if opened := [arc for arc in arcs if corner.gap(body, arc.end(start)) >= gap]:
            return (opened[0],)
        arcs = [arc._replace(length=arc.length + math.copysign(0.01, arc.length)) for arc in arcs]
    return ()


def _feeling(body: Body, corner: Corner, start: Pose, clearance: float) -> Strokes:
    """Up to the far wall, alongside the outer one."""
    gap = max(FEELING_GAP_M, 1.5 * clearance)
    goal = corner.mirrored(
        (min(body.half_width + gap, corner.entry_width / 2), -body.front - gap, math.pi / 2)
    )
    # It lines up early and ends straight, so that a far wall that comes too soon only shortens the last arc.
    straight = (goal[1] - start[1]) / 2
    lined_up = goal[0], goal[1] - straight, goal[2]
    strokes = plan_manoeuvre(body, start, lined_up, corner.walls(), clearance, 0)
    return Strokes(start, (*strokes.arcs, Arc(straight, 0)))


def _run_out(arcs: tuple[Arc, ...]) -> tuple[Arc, ...]:
    if arcs and arcs[-1].curvature == 0 and arcs[-1].length > 0:
        return (*arcs[:-1], Arc(arcs[-1].length + RUN_OUT_M, 0))
    return (*arcs, Arc(RUN_OUT_M, 0))
