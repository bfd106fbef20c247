"""K-turns through a right-hand L-corner.

Throughout, `body` is front, rear, half width and greatest curvature; `widths` are the entry and the exit road's;
`start` is x, y and heading; and arcs are pairs of signed length and curvature.
"""

from libc.math cimport INFINITY, cos, fabs, isfinite, sin, sqrt
from libc.stdlib cimport free, malloc

from cython_kernels.corner.bound cimport fewest_reversals, least_slack
from cython_kernels.corner.frontier cimport MOST_BANDS, MOST_REVERSALS, PLAN_ARCS, Frontier
from cython_kernels.corner.geometry cimport (Arc, Road, Route, State, clamp, length_of, measure_gaps, raise_keep,
                                             route_from)
from cython_kernels.corner.moves cimport finish, price
from cython_kernels.corner.paper cimport SOLVED, Paper, construct
from cython_kernels.corner.polish cimport Plan, keep_better, replay, shorten
from cython_kernels.corner.search cimport Effort, search
from cython_kernels.layout cimport require

REVERSAL_LIMIT = MOST_REVERSALS

cdef double TOUCH = 1e-5  # the gap kept at zero clearance, so that rounding cannot put the body inside a wall
cdef double SLIVER = 0.01
cdef int EASY_REVERSALS = 3  # where the paper's method needs no more, the finest search very seldom saves one

# Bands, cuts, lead-ins, straights, roaming and work.
cdef Effort PLAIN = Effort(6, 0, 0b0000011, False, False, 500)
cdef Effort BRISK = Effort(8, 2, 0b0010000, False, False, 5000)
cdef Effort COARSE = Effort(8, 4, 0b0010101, True, False, 2_000_000)
cdef Effort ROAMING = Effort(12, 3, 0b0010111, True, True, 2_000_000)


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
    cdef Route route = route_from(job.start, space.route, PLAN_ARCS)
    cdef Paper outcome
    cdef int reversals
    job.road.sliver = SLIVER / 100  # the method takes whatever strokes there is room for
    try:
        with nogil:
            outcome = construct(&job.road, &route, space.found, &reversals)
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
    cdef Route route = route_from(job.start, space.route, PLAN_ARCS)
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
    """Begin with the paper's path, and search ever more finely."""
    cdef State start = route.at
    cdef int least = fewest_reversals(road, &start), index
    cdef int[3] hugging = [3, 6, 4]  # shapes of lead-in
    cdef Plan best = Plan(&space.best[0], 0, MOST_REVERSALS + 1, INFINITY), found = Plan(&space.found[0], 0, 0, 0)
    cdef bint lined_up = start.sin > 0.999 and start.y + road.exit + 2.5 * (road.front + road.rear) < 0
    if least > most:
        return False
    space.frontier.road, space.frontier.found = road, &found
    cdef int by_paper = _seed_from_paper(road, route[0], space.found, &best)
    cdef bint easy = by_paper <= EASY_REVERSALS and lined_up and effort <= 1
    _improve(space, route[0], &best, PLAIN, least, min(most, 1), 150)
    # The closer a lead-in hugs the wall the more arcs it takes, yet in one frontier it would crowd out the others.
    for index in range(3):
        if best.reversals > (least if index == 2 else 0):
            _improve(space, route[0], &best, Effort(10, 0, 1 << hugging[index], False, False, 600), least, most, 120)
    _improve(space, route[0], &best, BRISK if easy else COARSE, least, min(most, best.reversals - 1), 150)
    if best.reversals > most and not lined_up:
        _improve(space, route[0], &best, ROAMING, least, most, 150)
    easy = best.reversals <= by_paper if easy else best.reversals == (0 if lined_up else least)
    if effort > 0 and (effort > 1 or not easy):
        _improve(space, route[0], &best, _finest(min(best.reversals, most), not lined_up, effort), least, most,
                 <long>(50_000 * effort))
    if best.reversals > most:
        return False
    shorten(road, route[0], &best, 400 if easy else <long>(400 + 5000 * effort))
    replay(road, route, best.arcs, best.count)
    return finish(road, route)


cdef Effort _finest(int reversals, bint roaming, double effort) noexcept nogil:
    """Longer manoeuvres get fewer bands, so that the work stays about the same."""
    cdef double bands = sqrt(effort) * clamp(1400 / (2 * reversals + 1.0), 12, 128)
    return Effort(<int>clamp(bands, 1, MOST_BANDS), <int>(20 * sqrt(effort)), 0b1111111, True, roaming,
                  <long>(6_000_000 * effort))


cdef int _seed_from_paper(Road* road, Route route, Arc* spare, Plan* best) noexcept nogil:
    """Returns the paper's count of reversals, or one over the limit."""
    cdef int reversals = MOST_REVERSALS + 1
    cdef Plan found = Plan(route.arcs, 0, 0, 0)
    if construct(road, &route, spare, &reversals) == SOLVED and reversals <= MOST_REVERSALS:
        found.count, found.reversals = route.count, reversals
        found.cost = price(road, route.arcs, route.count)
        while found.count > 0 and route.arcs[found.count - 1].span > 0 and reversals:  # `finish` adds the last stroke
            found.count -= 1
        keep_better(best, &found)
    return reversals


cdef void _improve(Workspace* space, Route start, Plan* best, Effort effort, int least, int most,
                   long polish) noexcept nogil:
    cdef Frontier* frontier = &space.frontier
    if most < least:
        return
    search(frontier, start.at, effort, least, min(most, best.reversals))
    if frontier.found.cost < INFINITY:
        shorten(frontier.road, start, frontier.found, polish)
        keep_better(best, frontier.found)
