"""K-turns through a right-hand L-corner.

Throughout, `body` is front, rear, half width and greatest curvature; `widths` are the entry and the exit road's;
`start` is x, y and heading; and arcs are pairs of signed length and curvature.
"""

from libc.math cimport INFINITY, cos, fabs, isfinite, sin, sqrt
from libc.stdlib cimport free, malloc

from cython_kernels.corner_bound cimport fewest_reversals, least_slack
from cython_kernels.corner_frontier cimport MOST_BANDS, MOST_REVERSALS, PLAN_ARCS, Frontier
from cython_kernels.corner_geometry cimport Arc, Road, Route, State, clamp, length_of, measure_gaps, raise_keep
from cython_kernels.corner_moves cimport finish, price
from cython_kernels.corner_paper cimport SOLVED, Paper, construct
from cython_kernels.corner_polish cimport Plan, count_reversals, keep_better, replay, shorten
from cython_kernels.corner_search cimport Effort, search
from cython_kernels.layout cimport require

REVERSAL_LIMIT = MOST_REVERSALS

cdef double TOUCH = 1e-5  # the gap kept at zero clearance, so that rounding cannot put the body inside a wall
cdef double SLIVER = 0.01


cdef struct Job:
    Road road
    State start
    double slack


cdef struct Workspace:
    Frontier frontier
    Arc best[PLAN_ARCS]
    Arc found[PLAN_ARCS]
    Arc route[PLAN_ARCS]


def gap(body, widths, start):
    """The least gap between the body and the walls: zero or less if they touch."""
    cdef Job job = _job(body, widths, 0, 0, start)
    cdef double gaps[3]
    measure_gaps(&job.road, &job.start, gaps)
    return min(gaps[0], gaps[1], gaps[2])


def limits(body, widths, double clearance, double give, start):
    """The spare gap at the tightest heading still to come (negative: impassable), and a lower bound on reversals."""
    cdef Job job = _job(body, widths, clearance, give, start)
    return job.slack, fewest_reversals(&job.road, &job.start)


def paper(body, widths, double clearance, double give, start):
    """The outcome of the paper's construction, as numbered in corner_paper.pxd, and its arcs if that is 0."""
    cdef Job job = _job(body, widths, clearance, give, start)
    cdef Workspace* space = _allocate()
    cdef Route route = Route(job.start, &space.route[0], 0, PLAN_ARCS)
    cdef Paper outcome
    try:
        with nogil:
            outcome = construct(&job.road, &route, space.found)
        return <int>outcome, _listed(&route) if outcome == SOLVED else []
    finally:
        free(space)


def plan(body, widths, double clearance, double give, start, int most, double effort):
    """The arcs of the best path found with at most `most` reversals, or None.

    A start nearer to a wall than the clearance may come nearer by `give`. `effort` scales the finest search: 1 is
    usual, and 0 leaves it out.
    """
    cdef Job job = _job(body, widths, clearance, give, start)
    require(0 <= most <= MOST_REVERSALS, "most must be from 0 to REVERSAL_LIMIT")
    require(0 <= effort <= 100, "effort must be from 0 to 100")
    cdef Workspace* space = _allocate()
    cdef Route route = Route(job.start, &space.route[0], 0, PLAN_ARCS)
    cdef bint solved
    try:
        with nogil:
            solved = job.slack > 0 and _plan(&job.road, space, &route, most, effort)
        return _listed(&route) if solved else None
    finally:
        free(space)


cdef Job _job(body, widths, double clearance, double give, start) except *:
    cdef Job job
    cdef Road* road = &job.road
    cdef double heading, keep = max(clearance, TOUCH)
    road.front, road.rear, road.side, road.lock = body
    road.entry, road.exit = widths
    job.start.x, job.start.y, heading = start
    road.horizon = fabs(job.start.x) + fabs(job.start.y) + road.entry + road.exit + 4 * (road.front + road.rear)
    require(isfinite(road.horizon + road.side + road.lock + heading + clearance + give), "all numbers must be finite")
    require(min(road.front, road.side, road.lock) > 0 and road.rear >= 0, "the body must have a size and a lock")
    require(min(road.entry, road.exit) > 0, "the roads' widths must be positive")
    require(min(clearance, give) >= 0, "the clearance must not be negative")
    road.radius, road.clearance, road.give, road.work = 1 / road.lock, keep, give, 0
    job.start.cos, job.start.sin = cos(heading), sin(heading)
    job.start.keep[0] = job.start.keep[1] = job.start.keep[2] = 0 if give > 0 else keep
    raise_keep(road, &job.start)
    job.slack = least_slack(road, &job.start)
    road.sliver = clamp(job.slack / 2, SLIVER / 100, SLIVER)
    return job


cdef Workspace* _allocate() except NULL:
    cdef Workspace* space = <Workspace*>malloc(sizeof(Workspace))
    if space == NULL:
        raise MemoryError()
    return space


cdef list _listed(const Route* route):
    return [(length_of(route.arcs[index]), route.arcs[index].curvature) for index in range(route.count)]


cdef bint _plan(Road* road, Workspace* space, Route* route, int most, double effort) noexcept nogil:
    """Search ever more finely, until the count meets the lower bound."""
    cdef State start = route.at
    cdef int least = fewest_reversals(road, &start), layers, bands
    cdef Plan best = Plan(&space.best[0], 0, MOST_REVERSALS + 1, INFINITY), found = Plan(&space.found[0], 0, 0, 0)
    cdef bint lined_up = start.sin > 0.999 and start.y + road.exit + 2.5 * (road.front + road.rear) < 0
    if least > most:
        return False
    space.frontier.road, space.frontier.found = road, &found
    cdef bint by_paper = _seed_from_paper(road, route[0], space.found, &best)
    if best.reversals <= 2 or not by_paper:
        _improve(space, route[0], &best, Effort(6, 2, 2, False, False, 500), least, min(most, 2), 300)
    _improve(space, route[0], &best, Effort(8, 4, 5, not by_paper, False, 1_000_000), least, most, 500)
    if best.reversals > most and not lined_up:
        _improve(space, route[0], &best, Effort(16, 4, 5, True, True, 1_500_000), least, most, 500)
    if best.reversals > least and effort > 0 and not (by_paper and lined_up and effort <= 1):
        layers = 2 * min(best.reversals, most) + 1
        bands = <int>clamp(sqrt(effort) * 3000 / layers, 24, min(MOST_BANDS, 96 * sqrt(effort)))
        _improve(space, route[0], &best, Effort(bands, <int>(10 * sqrt(effort)) + 2, 7, True, not lined_up,
                                                <long>(5_000_000 * effort)), least, most, <long>(20_000 * effort))
    if best.reversals > most:
        return False
    replay(road, route, best.arcs, best.count)
    return finish(road, route)


cdef bint _seed_from_paper(Road* road, Route route, Arc* spare, Plan* best) noexcept nogil:
    if construct(road, &route, spare) != SOLVED:
        return False
    cdef Plan found = Plan(route.arcs, route.count, count_reversals(route.arcs, route.count), 0)
    found.cost = price(road, route.arcs, route.count)
    keep_better(best, &found)
    return True


cdef void _improve(Workspace* space, Route start, Plan* best, Effort effort, int least, int most,
                   long polish) noexcept nogil:
    cdef Frontier* frontier = &space.frontier
    search(frontier, start.at, effort, least, min(most, best.reversals))
    if frontier.found.cost < INFINITY:
        shorten(frontier.road, start, frontier.found, polish)
        keep_better(best, frontier.found)
