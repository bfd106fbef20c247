# Shortens a plan without adding a reversal, by merging arcs and by random local search.
#
# A plan lists its arcs up to the last stroke. Replaying it cuts each arc at its first contact and
# lets `finish` add the rest, so any change to the list gives either a free path or none.

from libc.math cimport INFINITY, exp2, fabs
from libc.stdint cimport uint64_t

from cython_kernels.corner.contact cimport cut_at_contact
from cython_kernels.corner.geometry cimport NO_WALL, Arc, Road, body_length, clamp
from cython_kernels.corner.last_stroke cimport finish
from cython_kernels.corner.route cimport (
    Plan, Route, copy_arcs, cost_of, count_reversals, follow, keep_better, replay,
)


cdef extern from *:
    # Knuth's 64-bit linear congruential generator, from MMIX.
    const uint64_t RANDOM_MULTIPLIER "6364136223846793005ULL"
    const uint64_t RANDOM_INCREMENT "1442695040888963407ULL"
    const double TWO_TO_THE_53 "9007199254740992.0"
    # A smaller saving could be rounding, and accepting those might never end.
    const double MIN_SAVING "1e-6"
    # An arc ends on a wall if it meets one when stretched by the first factor. It is then asked to
    # run on by the second, so that it stays on the wall as the arcs before it change.
    const double WALL_PROBE_STRETCH "1.0001"
    const double WALL_STRETCH "1.5"
    # An arc at less than full lock has its curvature changed as often as its span.
    const double CURVATURE_CHANGE_ODDS "0.5"


cdef enum:
    WINDOW = 80  # only the last arcs vary: a change further back rarely survives the later strokes
    MAX_CHANGES = 3  # at once, because one arc can seldom change without its neighbours
    # Steps range from 2⁻² to 2⁻⁸ of what they change, since the useful size is not known.
    LARGEST_STEP_LOG2 = -2
    STEP_OCTAVES = 6
    CURVATURE_FLOOR_PARTS = 100  # even a straight may bend, in proportion to this part of full lock


# How to do without an arc, in the order in which they are tried.
cdef enum Merge:
    DROP  # leave it out
    EXTEND_PREVIOUS  # give its span to the arc before it
    BLEND_WITH_PREVIOUS  # give that arc its turn as well


cdef struct Polish:
    Route base  # as far as the window
    int count
    int reversals
    double cost
    Arc asked[WINDOW]  # a span may reach past a wall
    Arc driven[WINDOW]  # the same, cut at their contacts


cdef struct Change:
    int index
    Arc step


cdef inline double _random(uint64_t* seed) noexcept nogil:
    """Uniform in [0, 1), from the generator's top 53 bits."""
    seed[0] = seed[0] * RANDOM_MULTIPLIER + RANDOM_INCREMENT
    return (seed[0] >> 11) / TWO_TO_THE_53


cdef inline bint _accept_if_better(Road* road, Polish* polish, const Arc* asked) noexcept nogil:
    cdef Route route = polish.base
    cdef int first = max(polish.base.count - 1, 0)  # the arc before the window affects both counts
    cdef Arc driven[WINDOW]
    cdef int index
    for index in range(polish.count):
        driven[index] = asked[index]
        if fabs(driven[index].span) >= road.min_span:
            cut_at_contact(road, &route.at, &driven[index])
            follow(road, &route, driven[index])
    if not finish(road, &route):
        return False
    cdef double cost = cost_of(road, route.arcs + first, route.count - first)
    cdef int reversals = count_reversals(route.arcs + first, route.count - first)
    if reversals > polish.reversals:
        return False
    if reversals == polish.reversals and cost > polish.cost - MIN_SAVING:
        return False
    polish.cost = cost
    polish.reversals = reversals
    copy_arcs(polish.asked, asked, polish.count)
    copy_arcs(polish.driven, driven, polish.count)
    return True


cdef inline void _try_without(Road* road, Polish* polish, int index) noexcept nogil:
    cdef Arc asked[WINDOW]
    cdef Arc arc, before
    cdef int merge
    cdef int previous = index - 1
    while previous >= 0 and fabs(polish.driven[previous].span) < road.min_span:
        previous -= 1
    for merge in range(BLEND_WITH_PREVIOUS + 1):
        arc = polish.driven[index]
        if fabs(arc.span) < road.min_span:
            return
        copy_arcs(asked, polish.asked, polish.count)
        asked[index].span = 0
        if merge != DROP:
            if previous < 0 or polish.driven[previous].span * arc.span < 0:
                return  # it begins a stroke
            before = polish.driven[previous]
            asked[previous].span = before.span + arc.span
            if merge == BLEND_WITH_PREVIOUS:
                asked[previous].curvature += (
                    (arc.curvature - before.curvature) * arc.span / asked[previous].span
                )
        _accept_if_better(road, polish, asked)


cdef inline void _merge_neighbours(Road* road, Polish* polish, long work) noexcept nogil:
    cdef long deadline = road.work + work
    cdef int index
    for index in range(polish.count):
        if road.work > deadline:
            break
        _try_without(road, polish, index)


cdef inline Change _random_change(
    const Road* road, const Polish* polish, double size, uint64_t* seed
) noexcept nogil:
    cdef Change change
    change.index = <int>(polish.count * _random(seed))
    cdef Arc arc = polish.driven[change.index]
    cdef double step = size * (2 * _random(seed) - 1)
    cdef double curvature_floor = road.max_curvature / CURVATURE_FLOOR_PARTS
    if fabs(arc.curvature) < road.max_curvature and _random(seed) < CURVATURE_CHANGE_ODDS:
        change.step = Arc(0, step * (2 * fabs(arc.curvature) + curvature_floor))
    else:
        change.step = Arc(step * min(2 * fabs(arc.span), body_length(road)), 0)
    return change


cdef inline void _perturb(Road* road, Polish* polish, uint64_t* seed) noexcept nogil:
    """Change a few spans or gentle curvatures, and double the steps for as long as that pays."""
    cdef Change changes[MAX_CHANGES]
    cdef Arc asked[WINDOW]
    cdef int count = 1 + <int>(MAX_CHANGES * _random(seed))
    cdef double size = exp2(LARGEST_STEP_LOG2 - STEP_OCTAVES * _random(seed))
    cdef Change* change
    cdef double curvature
    cdef int index
    for index in range(count):
        changes[index] = _random_change(road, polish, size, seed)
    while True:
        copy_arcs(asked, polish.asked, polish.count)
        for index in range(count):
            change = &changes[index]
            if change.step.span != 0:
                asked[change.index].span = polish.driven[change.index].span + change.step.span
            curvature = asked[change.index].curvature + change.step.curvature
            curvature = clamp(curvature, -road.max_curvature, road.max_curvature)
            asked[change.index].curvature = curvature
            change.step = Arc(2 * change.step.span, 2 * change.step.curvature)
        if not _accept_if_better(road, polish, asked):
            return


cdef inline bint _begin(Road* road, Polish* polish, Route route, const Plan* plan) noexcept nogil:
    """Load the plan's last arcs into the window. False if there are none, or they lead nowhere."""
    cdef int fixed = max(plan.count - WINDOW, 0)
    cdef const Arc* window = plan.arcs + fixed
    cdef Arc asked[WINDOW]
    cdef Arc probe
    cdef int index
    replay(road, &route, plan.arcs, fixed)
    polish.base = route
    polish.count = plan.count - fixed
    polish.reversals = WINDOW  # more than the window can hold, so that any path is better
    polish.cost = INFINITY
    if polish.count == 0:
        return False
    for index in range(polish.count):
        asked[index] = window[index]
        probe = Arc(WALL_PROBE_STRETCH * window[index].span, window[index].curvature)
        if cut_at_contact(road, &route.at, &probe) != NO_WALL:
            asked[index].span *= WALL_STRETCH
        follow(road, &route, window[index])
    return _accept_if_better(road, polish, asked) or _accept_if_better(road, polish, window)


cdef inline Plan _polished_plan(Road* road, const Polish* polish) noexcept nogil:
    cdef Route route = polish.base
    replay(road, &route, polish.asked, polish.count)
    cdef int listed = route.count
    finish(road, &route)
    return Plan(
        arcs=route.arcs,
        count=listed,
        reversals=count_reversals(route.arcs, listed),
        cost=cost_of(road, route.arcs, route.count),
    )


cdef inline void shorten(Road* road, Route start, Plan* plan, long work) noexcept nogil:
    """Improve the plan for about that many arc tests. `start` has an empty buffer to work in."""
    cdef long deadline = road.work + work
    cdef uint64_t seed = 1  # fixed, so that equal inputs give equal plans
    cdef Polish polish
    if not _begin(road, &polish, start, plan):
        return
    _merge_neighbours(road, &polish, work // 2)
    while road.work < deadline:
        road.work += 1  # so that the loop ends even if no arc is tested
        _perturb(road, &polish, &seed)
    _merge_neighbours(road, &polish, work // 2)
    cdef Plan shorter = _polished_plan(road, &polish)
    keep_better(plan, &shorter)
