# Shortens a plan without adding a reversal.
#
# A plan lists its arcs up to the last stroke. Replaying it cuts each arc at its first contact and lets `finish` add
# the rest, so any change to the list gives either a free path or none.

from libc.math cimport INFINITY, exp2, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from cython_kernels.corner.geometry cimport NO_WALL, Arc, Road, Route, clamp, drive, follow, room
from cython_kernels.corner.moves cimport finish, price


cdef enum:
    WINDOW = 80  # only the last arcs are varied: a change further back rarely survives the strokes after it


cdef struct Plan:
    Arc* arcs
    int count, reversals
    double cost


cdef inline int count_reversals(const Arc* arcs, int count) noexcept nogil:
    cdef int index, reversals = 0
    for index in range(count):
        reversals += arcs[index].span < 0 and (index == 0 or arcs[index - 1].span > 0)
    return reversals


cdef inline void keep_better(Plan* best, const Plan* other) noexcept nogil:
    if other.reversals < best.reversals or (other.reversals == best.reversals and other.cost < best.cost):
        memcpy(best.arcs, other.arcs, other.count * sizeof(Arc))
        best.count, best.reversals, best.cost = other.count, other.reversals, other.cost


cdef inline void replay(Road* road, Route* route, const Arc* arcs, int count) noexcept nogil:
    cdef int index
    for index in range(count):
        drive(road, route, arcs[index].span, arcs[index].curvature)


cdef inline double _random(uint64_t* seed) noexcept nogil:
    """Uniform in [0, 1), from Knuth's 64-bit linear congruential generator."""
    seed[0] = seed[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return (seed[0] >> 11) / 9007199254740992.0


cdef struct Polish:
    Route base  # as far as the window
    int count, reversals
    double cost
    Arc wishes[WINDOW]  # a span may reach past a wall, so that the arc stays on that wall as others change
    Arc driven[WINDOW]


cdef inline bint _try(Road* road, Polish* polish, const Arc* wishes) noexcept nogil:
    cdef Route route = polish.base
    cdef Arc driven[WINDOW]
    cdef int index, first = max(polish.base.count - 1, 0)
    for index in range(polish.count):
        driven[index] = wishes[index]
        if fabs(driven[index].span) >= road.sliver:
            room(road, &route.at, &driven[index])
            follow(road, &route, driven[index])
    if not finish(road, &route):
        return False
    cdef double cost = price(road, route.arcs + first, route.count - first)
    cdef int reversals = count_reversals(route.arcs + first, route.count - first)
    if reversals > polish.reversals or (reversals == polish.reversals and cost > polish.cost - 1e-6):
        return False
    polish.cost, polish.reversals = cost, reversals
    memcpy(polish.wishes, wishes, polish.count * sizeof(Arc))
    memcpy(polish.driven, driven, polish.count * sizeof(Arc))
    return True


cdef inline void _merge_neighbours(Road* road, Polish* polish, long work) noexcept nogil:
    """Try to do without each arc: give its span, with or without its turn, to the one before it."""
    cdef Arc wishes[WINDOW]
    cdef Arc arc, before
    cdef int index, other, manner
    cdef long deadline = road.work + work
    for index in range(polish.count):
        if road.work > deadline:
            break
        other = index - 1
        while other >= 0 and fabs(polish.driven[other].span) < road.sliver:
            other -= 1
        for manner in range(3):
            arc = polish.driven[index]
            if fabs(arc.span) < road.sliver or (manner and (other < 0 or polish.driven[other].span * arc.span < 0)):
                break
            memcpy(wishes, polish.wishes, polish.count * sizeof(Arc))
            wishes[index].span = 0
            if manner:
                before = polish.driven[other]
                wishes[other].span = before.span + arc.span
                if manner == 2:
                    wishes[other].curvature += (arc.curvature - before.curvature) * arc.span / wishes[other].span
            _try(road, polish, wishes)


cdef inline void _jiggle(Road* road, Polish* polish, uint64_t* seed) noexcept nogil:
    """Change up to three spans or gentle curvatures, and go further the same way for as long as that pays."""
    cdef Arc steps[3]
    cdef Arc wishes[WINDOW]
    cdef int chosen[3]
    cdef int changes = 1 + <int>(3 * _random(seed)), change, index
    cdef double size = exp2(-2 - 6 * _random(seed)), step, body = road.front + road.rear
    cdef Arc arc
    for change in range(changes):
        chosen[change] = <int>(polish.count * _random(seed))
        arc, step = polish.driven[chosen[change]], size * (2 * _random(seed) - 1)
        if fabs(arc.curvature) < road.lock and _random(seed) < 0.5:
            steps[change] = Arc(0, step * (2 * fabs(arc.curvature) + road.lock / 100))
        else:
            steps[change] = Arc(step * min(2 * fabs(arc.span), body), 0)
    while True:
        memcpy(wishes, polish.wishes, polish.count * sizeof(Arc))
        for change in range(changes):
            index = chosen[change]
            if steps[change].span != 0:
                wishes[index].span = polish.driven[index].span + steps[change].span
            wishes[index].curvature = clamp(wishes[index].curvature + steps[change].curvature, -road.lock, road.lock)
            steps[change] = Arc(2 * steps[change].span, 2 * steps[change].curvature)
        if not _try(road, polish, wishes):
            return


cdef inline void shorten(Road* road, Route route, Plan* plan, long work) noexcept nogil:
    """Improve the plan for about that many arc tests. The route is the start, with an empty buffer to work in."""
    cdef Polish polish
    cdef Arc wishes[WINDOW]
    cdef Arc arc
    cdef uint64_t seed = 1
    cdef int fixed = max(plan.count - WINDOW, 0), index
    cdef long deadline = road.work + work
    replay(road, &route, plan.arcs, fixed)
    polish.base, polish.count, polish.reversals, polish.cost = route, plan.count - fixed, WINDOW, INFINITY
    for index in range(polish.count):
        wishes[index] = plan.arcs[fixed + index]
        arc = Arc(1.0001 * wishes[index].span, wishes[index].curvature)
        if room(road, &route.at, &arc) != NO_WALL:
            wishes[index].span *= 1.5
        follow(road, &route, plan.arcs[fixed + index])
    if polish.count == 0 or not (_try(road, &polish, wishes) or _try(road, &polish, plan.arcs + fixed)):
        return
    _merge_neighbours(road, &polish, work // 2)
    while road.work < deadline:
        road.work += 1
        _jiggle(road, &polish, &seed)
    _merge_neighbours(road, &polish, work // 2)
    route = polish.base
    replay(road, &route, polish.wishes, polish.count)
    index = route.count
    finish(road, &route)
    cdef Plan shorter = Plan(route.arcs, index, count_reversals(route.arcs, index), 0)
    shorter.cost = price(road, route.arcs, route.count)
    keep_better(plan, &shorter)
