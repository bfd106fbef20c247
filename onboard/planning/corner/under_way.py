"""Plans for a corner that is being driven: from where the vehicle is, with what it knows so far."""

import contextlib
import math

from onboard.config import missions
from onboard.planning.corner.planner import Corner, CornerPlan, paper_corner, plan_corner
from onboard.planning.manoeuvre.planner import plan_manoeuvre
from onboard.planning.path import NoPath
from onboard.planning.requests import PlanRequest, PlanResult, effort
from onboard.planning.strokes import Arc, Body, Strokes
from onboard.vehicle.geometry import NO_WALL_OFFSETS, Pose, WallOffsets, compose, relative

SPARING_SHARE = 0.85  # of the clearance; a new plan may settle for it, if that saves a reversal
LONG_PLAN_LENGTHS = 4  # a plan longer than this many body lengths is a detour, worth a second look
PROBE_GAP_M = 0.35  # from a wall that the IR sensors are to measure: well inside their range
PROBE_CLEARANCES = 1.5  # but further off than the clearance, since the wall's place is uncertain
RUN_OUT_M = 0.3  # straight on past a corner's goal, to be sure of having reached it
UNSEEN_SIGMAS = 3  # an inner wall that has not been seen is nearly always within this many
MAX_NARROWING_SHARE = 3  # but the road is narrowed by at most the clearance over this
LEAST_NARROWING_M = 0.005  # less would not change the plan
CAUTION_COST = 1.5  # caution may multiply the reversals by this, and add one
BACK_OFF_STEP_M = 0.01  # about as exactly as a stroke can be ended
BACK_OFF_STEPS = 60  # a longer way is a stroke of its own, and the planner's job
BACK_OFF_TOLERANCE_M = 0.001  # a gap that narrows by less than this has stayed the same


def measured_corner(
    mission: missions.Corner, walls: WallOffsets = NO_WALL_OFFSETS
) -> tuple[Corner, Pose]:
    """The corner with its walls set back, and the frame in which its coordinates hold."""
    entry_width = mission.entry_width_m + walls.outer + walls.inner_entry
    exit_width = mission.exit_width_m + walls.far + walls.inner_exit
    place = mission.place.x_m, mission.place.y_m, math.radians(mission.place.heading_deg - 90)
    outer_x = -walls.outer if mission.turn == "right" else walls.outer
    return Corner(mission.turn, entry_width, exit_width), compose(place, (outer_x, walls.far, 0))


def plan_as_asked(
    mission: missions.Corner, body: Body, corner: Corner, start: Pose | None
) -> CornerPlan:
    most = mission.max_reversals
    if mission.method == "fewest":
        return plan_corner(body, corner, mission.clearance_m, start, most, mission.most_clearance)
    strokes = paper_corner(body, corner, mission.clearance_m, start)
    if most is not None and strokes.reversals > most:
        taken = strokes.reversals
        raise NoPath(f"the paper's method takes {taken} reversals, and {most} are allowed")
    return CornerPlan(strokes, strokes.reversals == 0, mission.clearance_m, 0)


def through_corner(mission: missions.Corner, body: Body, request: PlanRequest) -> PlanResult:
    corner, frame = measured_corner(mission, WallOffsets(*request.walls))
    start = relative(frame, request.start)
    clearance = mission.clearance_m

    def plan_in(corner: Corner) -> CornerPlan:
        if request.reversals_left is None:
            return plan_as_asked(mission, body, corner, start)
        return _replanned(body, corner, clearance, start, request.reversals_left)

    plan = plan_in(corner)
    if request.doubt_m > clearance / 2:
        try:
            plan = _wherever_it_lies(body, corner, clearance, start, request.doubt_m, plan)
        except NoPath:
            with contextlib.suppress(NoPath):
                probe = _up_to_far_wall(body, corner, start, plan.clearance)
                return PlanResult(request.number, probe, plan.clearance, feeling=True)
    else:
        for narrowed in _narrowed(corner, request.unseen_m, clearance):
            with contextlib.suppress(NoPath):
                cautious = plan_in(narrowed)
                if cautious.strokes.reversals <= CAUTION_COST * plan.strokes.reversals + 1:
                    plan = cautious
                    break
    return PlanResult(request.number, _with_run_out(plan.strokes.arcs), plan.clearance)


def _wherever_it_lies(
    body: Body, corner: Corner, clearance: float, start: Pose, doubt_m: float, plan: CornerPlan
) -> CornerPlan:
    """A plan with no more reversals that holds wherever exactly the exit road is."""
    x, y, heading = start
    narrowed = corner._replace(exit_width=corner.exit_width - 2 * doubt_m)
    return plan_corner(body, narrowed, clearance, (x, y + doubt_m, heading), plan.strokes.reversals)


def _narrowed(corner: Corner, unseen_m: tuple[float, float], clearance: float) -> list[Corner]:
    """The corner with its inner walls as near as they may be, and with them half as far in.

    The sensors often meet the inner corner only as the body passes it.
    """
    entry_m, exit_m = (
        min(max(UNSEEN_SIGMAS * sigma - clearance, 0), clearance / MAX_NARROWING_SHARE)
        for sigma in unseen_m
    )
    return [
        Corner(
            corner.turn, corner.entry_width - share * entry_m, corner.exit_width - share * exit_m
        )
        for share in (1, 0.5)
        if share * max(entry_m, exit_m) > LEAST_NARROWING_M
    ]


def _replanned(
    body: Body, corner: Corner, clearance: float, start: Pose, reversals_left: int
) -> CornerPlan:
    # A plan keeps no more clearance than its start has, so every stop could wear it down.
    away = _backing_off(body, corner, start, SPARING_SHARE * clearance)

    def plan_at(clearance: float) -> CornerPlan:
        plan = plan_corner(body, corner, clearance, Strokes(start, away).joints()[-1])
        return plan._replace(strokes=Strokes(start, away + plan.strokes.arcs))

    plan = plan_at(clearance)
    is_long = plan.strokes.length > LONG_PLAN_LENGTHS * (body.front + body.rear)
    if plan.strokes.reversals > reversals_left or is_long:
        sparing = plan_at(SPARING_SHARE * clearance)
        return min(plan, sparing, key=lambda each: effort(each.strokes, body))
    return plan


def _backing_off(body: Body, corner: Corner, start: Pose, gap: float) -> tuple[Arc, ...]:
    """The shortest arc that opens the gap without narrowing it first, if one is needed."""
    gap_now = corner.gap(body, start)
    if gap_now >= gap:
        return ()
    arcs = [
        Arc(direction * BACK_OFF_STEP_M, turn * body.max_curvature)
        for direction in (1, -1)
        for turn in (0, 1, -1)
    ]
    for _ in range(BACK_OFF_STEPS):
        longer = []
        for arc in arcs:
            gap_then = corner.gap(body, arc.end(start))
            if gap_then >= gap:
                return (arc,)
            if gap_then >= gap_now - BACK_OFF_TOLERANCE_M:
                length = arc.length + math.copysign(BACK_OFF_STEP_M, arc.length)
                longer.append(arc._replace(length=length))
        arcs = longer
    return ()


def _up_to_far_wall(body: Body, corner: Corner, start: Pose, clearance: float) -> tuple[Arc, ...]:
    """Alongside the outer wall, until the IR sensors have the far one in range."""
    gap = max(PROBE_GAP_M, PROBE_CLEARANCES * clearance)
    beside_outer = min(body.half_width + gap, corner.entry_width / 2)
    x, y, heading = corner.mirrored((beside_outer, -body.front - gap, math.pi / 2))
    _, start_y, _ = start
    # It lines up early and ends straight, so a wall that comes too soon only shortens the last arc.
    straight_m = (y - start_y) / 2
    lined_up = x, y - straight_m, heading
    strokes = plan_manoeuvre(body, start, lined_up, corner.walls(), clearance, 0)
    return (*strokes.arcs, Arc(straight_m, 0))


def _with_run_out(arcs: tuple[Arc, ...]) -> tuple[Arc, ...]:
    if arcs and arcs[-1].curvature == 0 and arcs[-1].length > 0:
        return (*arcs[:-1], Arc(arcs[-1].length + RUN_OUT_M, 0))
    return (*arcs, Arc(RUN_OUT_M, 0))
