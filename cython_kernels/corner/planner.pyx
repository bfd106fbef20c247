"""K-turns through a right-hand L-corner. geometry.pxd has a sketch of it.

Throughout, `body` is front, rear, half width and greatest curvature; `widths` are the entry and
the exit road's; `start` is x, y and heading; and arcs are pairs of signed length and curvature.
A start nearer to a wall than the clearance may come nearer by `give`.
"""

from libc.math cimport cos, fabs, isfinite, sin
from libc.stdlib cimport free, malloc

from cython_kernels.corner.bound cimport fewest_reversals, least_slack
from cython_kernels.corner.contact cimport measure_gaps
from cython_kernels.corner.frontier cimport MAX_REVERSALS, PLAN_ARCS
from cython_kernels.corner.geometry cimport Arc, Gaps, Road, State, body_length, clamp, length_of
from cython_kernels.corner.paper cimport (
    MEETS_INNER_CORNER, NO_LAST_ARC, SOLVED, WEDGED, PaperOutcome, construct,
)
from cython_kernels.corner.route cimport Route, raise_margins, route_from
from cython_kernels.corner.schedule cimport Workspace, find_route
from cython_kernels.layout cimport require

REVERSAL_LIMIT = MAX_REVERSALS

# The gap kept at zero clearance, so that rounding cannot put the body inside a wall.
cdef double MIN_CLEARANCE_M = 1e-5
# A shorter arc is not worth a stop, unless the corner is so tight that nothing longer fits.
cdef double USUAL_MIN_SPAN_M = 0.01
cdef double TIGHTEST_MIN_SPAN_M = USUAL_MIN_SPAN_M / 100
# With the start's distance and both roads' widths, this is further than any arc needs to go.
cdef double HORIZON_BODY_LENGTHS = 4


cdef struct Problem:
    Road road
    State start
    double slack


def gap(body, widths, start):
    """The least gap between the body and the walls: zero or less if they touch."""
    cdef Problem problem = _problem(body, widths, 0, 0, start)
    cdef Gaps gaps = measure_gaps(&problem.road, &problem.start)
    return min(gaps.outer, gaps.far, gaps.inner)


def limits(body, widths, double clearance, double give, start):
    """The spare gap at the tightest heading still to come, and a lower bound on the reversals.

    The corner is impassable if that gap is negative.
    """
    cdef Problem problem = _problem(body, widths, clearance, give, start)
    return problem.slack, fewest_reversals(&problem.road, &problem.start)


def paper(body, widths, double clearance, double give, start):
    """The arcs of the paper's construction and None, or else no arcs and why it failed."""
    cdef Problem problem = _problem(body, widths, clearance, give, start)
    cdef Workspace* space = _allocate()
    cdef Route route = route_from(problem.start, space.route, PLAN_ARCS)
    cdef PaperOutcome outcome
    cdef int reversals
    problem.road.min_span = TIGHTEST_MIN_SPAN_M  # the method takes any stroke there is room for
    try:
        with nogil:
            outcome = construct(&problem.road, &route, space.found, &reversals)
        if outcome == SOLVED:
            return _arcs_of(&route), None
        return [], _describe_failure(outcome)
    finally:
        free(space)


def plan(body, widths, double clearance, double give, start, int most, double effort):
    """The arcs of the best path found with at most `most` reversals, or None.

    `effort` scales the finest search: 1 is usual, and 0 leaves it out.
    """
    cdef Problem problem = _problem(body, widths, clearance, give, start)
    require(0 <= most <= MAX_REVERSALS, "most must be from 0 to REVERSAL_LIMIT")
    require(0 <= effort <= 100, "effort must be from 0 to 100")
    cdef Workspace* space = _allocate()
    cdef Route route = route_from(problem.start, space.route, PLAN_ARCS)
    cdef bint solved
    try:
        with nogil:
            solved = problem.slack > 0 and find_route(&problem.road, space, &route, most, effort)
        return _arcs_of(&route) if solved else None
    finally:
        free(space)


cdef Problem _problem(body, widths, double clearance, double give, start) except *:
    cdef Problem problem
    cdef Road* road = &problem.road
    cdef State* at = &problem.start
    cdef double heading
    road.front, road.rear, road.half_width, road.max_curvature = body
    road.entry_width, road.exit_width = widths
    at.x, at.y, heading = start
    road.horizon = fabs(at.x) + fabs(at.y) + road.entry_width + road.exit_width
    road.horizon += HORIZON_BODY_LENGTHS * body_length(road)
    _check(road, heading, clearance, give)

    road.min_radius = 1 / road.max_curvature
    road.clearance = max(clearance, MIN_CLEARANCE_M)
    road.give = give
    road.work = 0
    at.cos, at.sin = cos(heading), sin(heading)
    cdef double margin = 0 if give > 0 else road.clearance
    at.margin = Gaps(margin, margin, margin)
    raise_margins(road, at)
    problem.slack = least_slack(road, at)
    road.min_span = clamp(problem.slack / 2, TIGHTEST_MIN_SPAN_M, USUAL_MIN_SPAN_M)
    return problem


cdef int _check(const Road* road, double heading, double clearance, double give) except -1:
    # The horizon is a sum of all the other numbers, and a sum is finite only if its terms are.
    cdef double total = road.horizon + road.half_width + road.max_curvature
    cdef bint has_size = min(road.front, road.half_width, road.max_curvature) > 0 and road.rear >= 0
    require(isfinite(total + heading + clearance + give), "all numbers must be finite")
    require(has_size, "the body must have a size and a lock")
    require(min(road.entry_width, road.exit_width) > 0, "the roads' widths must be positive")
    require(min(clearance, give) >= 0, "the clearance must not be negative")
    return 0


cdef Workspace* _allocate() except NULL:
    cdef Workspace* space = <Workspace*>malloc(sizeof(Workspace))
    if space == NULL:
        raise MemoryError()
    return space


cdef list _arcs_of(const Route* route):
    cdef Arc arc
    return [(length_of(arc), arc.curvature) for arc in route.arcs[:route.count]]


cdef str _describe_failure(PaperOutcome outcome):
    if outcome == NO_LAST_ARC:
        return "no turn at full lock fits the exit road"
    if outcome == MEETS_INNER_CORNER:
        return "a stroke meets the inner corner"
    if outcome == WEDGED:
        return "the strokes shrink to nothing between the outer walls"
    return "no lead-in reaches its first stroke from the start"
