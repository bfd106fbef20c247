# The order of the searches: the paper's path first, then ever finer searches, each of which has
# to beat the best so far. Most corners are settled by the cheap ones. Work is counted in arc tests.

from libc.math cimport INFINITY, sqrt

from cython_kernels.corner.bound cimport fewest_reversals
from cython_kernels.corner.frontier cimport MAX_BANDS, MAX_REVERSALS, PLAN_ARCS, Frontier
from cython_kernels.corner.geometry cimport Arc, Road, State, body_length, clamp
from cython_kernels.corner.last_stroke cimport finish
from cython_kernels.corner.lead_in cimport (
    ALL_LEAD_INS, DRIFT_EARLY, DRIFT_LATE, DRIFT_MIDWAY, HUG_AT_ONCE, HUG_EARLY, KEEP_LANE,
    LeadInShape,
)
from cython_kernels.corner.paper cimport SOLVED, construct
from cython_kernels.corner.polish cimport shorten
from cython_kernels.corner.route cimport Plan, Route, cost_of, keep_better, replay
from cython_kernels.corner.search cimport Effort, search


cdef extern from *:
    # A start within 2.6 degrees of the entry road, and this far before the inner corner, has room
    # for any lead-in, so there is no better place to look for.
    const double LINED_UP_SIN "0.999"
    const double LINED_UP_BODY_LENGTHS "2.5"


cdef enum:
    EASY_REVERSALS = 3  # where the paper's method needs no more, the finest search seldom saves one

    # The finest search, at an effort of 1. Longer manoeuvres get fewer bands, so that the work
    # stays about the same.
    FINEST_BANDS_IN_ALL = 1400
    FINEST_MIN_BANDS = 12
    FINEST_MAX_BANDS = 128
    FINEST_CUTS = 20
    FINEST_WORK = 6_000_000

    # Work for shortening. The coarse searches get just enough to compare their plans fairly.
    LEAD_IN_POLISH = 120
    COARSE_POLISH = 150
    FINEST_POLISH = 50_000
    FINAL_POLISH = 400
    FINAL_POLISH_IF_HARD = 5000  # in addition


cdef struct Workspace:
    Frontier frontier
    Arc best[PLAN_ARCS]
    Arc found[PLAN_ARCS]
    Arc route[PLAN_ARCS]


# What the searches of one plan share.
cdef struct Progress:
    Frontier* frontier
    Route start
    int least  # the lower bound on reversals
    Plan best


cdef inline Effort _plain() noexcept nogil:
    """Single arcs after the simplest lead-ins, which is all that a roomy corner needs."""
    cdef int lead_ins = KEEP_LANE | DRIFT_LATE
    return Effort(bands=6, cuts=0, lead_ins=lead_ins, straights=False, roaming=False, work=500)


cdef inline Effort _one_lead_in(LeadInShape shape) noexcept nogil:
    """Single arcs after one shape of lead-in."""
    return Effort(bands=10, cuts=0, lead_ins=shape, straights=False, roaming=False, work=600)


cdef inline Effort _brisk() noexcept nogil:
    """A brief try at saving a reversal in an easy corner."""
    return Effort(bands=8, cuts=2, lead_ins=HUG_AT_ONCE, straights=False, roaming=False, work=5000)


cdef inline Effort _coarse() noexcept nogil:
    """Every kind of stroke, with work enough for the tightest corner."""
    cdef int lead_ins = KEEP_LANE | DRIFT_EARLY | HUG_AT_ONCE
    return Effort(bands=8, cuts=4, lead_ins=lead_ins, straights=True, roaming=False, work=2_000_000)


cdef inline Effort _roaming() noexcept nogil:
    """For an awkward start, which may have to back up or straighten first."""
    cdef int lead_ins = KEEP_LANE | DRIFT_LATE | DRIFT_EARLY | HUG_AT_ONCE
    return Effort(bands=12, cuts=3, lead_ins=lead_ins, straights=True, roaming=True, work=2_000_000)


cdef inline Effort _finest(int reversals, bint roaming, double effort) noexcept nogil:
    """The work grows with bands times cuts, so each is scaled by the root of the effort."""
    cdef double strokes = 2 * reversals + 1
    cdef double bands = clamp(FINEST_BANDS_IN_ALL / strokes, FINEST_MIN_BANDS, FINEST_MAX_BANDS)
    return Effort(
        bands=<int>clamp(sqrt(effort) * bands, 1, MAX_BANDS),
        cuts=<int>(FINEST_CUTS * sqrt(effort)),
        lead_ins=ALL_LEAD_INS,
        straights=True,
        roaming=roaming,
        work=<long>(FINEST_WORK * effort),
    )


cdef inline bint find_route(
    Road* road, Workspace* space, Route* route, int most, double effort
) noexcept nogil:
    """Extend the route from its start to the exit, with at most `most` reversals."""
    cdef Plan found = Plan(arcs=&space.found[0], count=0, reversals=0, cost=0)
    cdef Progress progress
    progress.frontier = &space.frontier
    progress.start = route[0]
    progress.least = fewest_reversals(road, &route.at)
    progress.best = Plan(arcs=&space.best[0], count=0, reversals=MAX_REVERSALS + 1, cost=INFINITY)
    if progress.least > most:
        return False
    space.frontier.road = road
    space.frontier.found = &found

    cdef int by_paper = _seed_from_paper(road, route[0], space.found, &progress.best)
    cdef bint settled = _search_coarsely(&progress, by_paper, most, effort)
    cdef Effort finest
    if effort > 1 or (effort > 0 and not settled):
        finest = _finest(min(progress.best.reversals, most), not _lined_up(road, &route.at), effort)
        _improve(&progress, finest, most, <long>(FINEST_POLISH * effort))
    if progress.best.reversals > most:
        return False

    cdef long polish = FINAL_POLISH
    if not settled:
        polish = <long>(FINAL_POLISH + FINAL_POLISH_IF_HARD * effort)
    shorten(road, route[0], &progress.best, polish)
    replay(road, route, progress.best.arcs, progress.best.count)
    return finish(road, route)


cdef inline bint _lined_up(const Road* road, const State* start) noexcept nogil:
    cdef double run_up = LINED_UP_BODY_LENGTHS * body_length(road)
    return start.sin > LINED_UP_SIN and start.y + road.exit_width + run_up < 0


cdef inline bint _search_coarsely(
    Progress* progress, int by_paper, int most, double effort
) noexcept nogil:
    """Returns whether the best plan is good enough to leave out the finest search."""
    cdef const Plan* best = &progress.best
    cdef bint lined_up = _lined_up(progress.frontier.road, &progress.start.at)
    cdef bint easy = by_paper <= EASY_REVERSALS and lined_up and effort <= 1
    _improve(progress, _plain(), min(most, 1), COARSE_POLISH)
    # The closer a lead-in hugs the wall the more arcs it takes, yet in one frontier it would crowd
    # out the others. So each has a search of its own.
    if best.reversals > 0:
        _improve(progress, _one_lead_in(DRIFT_MIDWAY), most, LEAD_IN_POLISH)
    if best.reversals > 0:
        _improve(progress, _one_lead_in(HUG_EARLY), most, LEAD_IN_POLISH)
    if best.reversals > progress.least:
        _improve(progress, _one_lead_in(HUG_AT_ONCE), most, LEAD_IN_POLISH)
    cdef int fewer = min(most, best.reversals - 1)
    _improve(progress, _brisk() if easy else _coarse(), fewer, COARSE_POLISH)
    if best.reversals > most and not lined_up:
        _improve(progress, _roaming(), most, COARSE_POLISH)
    if easy:
        return best.reversals <= by_paper
    if lined_up:
        return best.reversals == 0
    return best.reversals == progress.least


cdef inline int _seed_from_paper(Road* road, Route route, Arc* spare, Plan* best) noexcept nogil:
    """Returns the paper's count of reversals, or one over the limit."""
    cdef int reversals = MAX_REVERSALS + 1
    if construct(road, &route, spare, &reversals) != SOLVED or reversals > MAX_REVERSALS:
        return reversals
    cdef double cost = cost_of(road, route.arcs, route.count)
    cdef Plan found = Plan(arcs=route.arcs, count=route.count, reversals=reversals, cost=cost)
    if reversals > 0:  # leave the last stroke to `finish`
        while found.count > 0 and route.arcs[found.count - 1].span > 0:
            found.count -= 1
    keep_better(best, &found)
    return reversals


cdef inline void _improve(Progress* progress, Effort effort, int most, long polish) noexcept nogil:
    """Search once, shorten what is found, and keep it if it is the best so far."""
    cdef Frontier* frontier = progress.frontier
    if most < progress.least:
        return
    search(frontier, progress.start.at, effort, progress.least, min(most, progress.best.reversals))
    if frontier.found.cost < INFINITY:
        shorten(frontier.road, progress.start, frontier.found, polish)
        keep_better(&progress.best, frontier.found)
