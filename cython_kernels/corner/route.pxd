# Chains of arcs: extending them without a collision, and comparing them.

from libc.math cimport fabs
from libc.string cimport memcpy

from cython_kernels.corner.contact cimport cut_at_contact, measure_gaps
from cython_kernels.corner.geometry cimport (
    Arc, Gaps, Point, Road, State, Wall, body_length, clamp, length_of, moved,
)


cdef extern from *:
    # The vehicle stops to turn its wheels, so a path with fewer arcs may be slightly longer.
    const double STOP_COST_BODY_LENGTHS "0.02"


# A state and the arcs that led to it. Copies share the buffer, so only the arcs of the copy that
# was extended last are valid.
cdef struct Route:
    State at
    Arc* arcs
    int count
    int capacity


# A way round the corner. It lists its arcs up to the last stroke, which `finish` adds.
cdef struct Plan:
    Arc* arcs
    int count
    int reversals
    double cost  # with the last stroke


cdef inline Route route_from(State at, Arc* arcs, int capacity) noexcept nogil:
    cdef Route route
    route.at = at
    route.arcs = arcs
    route.count = 0
    route.capacity = capacity
    return route


cdef inline double _raised(const Road* road, double margin, double gap) noexcept nogil:
    return clamp(max(gap - road.give, gap / 2), margin, road.clearance)


cdef inline void raise_margins(const Road* road, State* at) noexcept nogil:
    """Whatever gap the body has won, up to the clearance, it may not give back."""
    cdef Gaps gaps
    if min(at.margin.outer, at.margin.far, at.margin.inner) < road.clearance:
        gaps = measure_gaps(road, at)
        at.margin.outer = _raised(road, at.margin.outer, gaps.outer)
        at.margin.far = _raised(road, at.margin.far, gaps.far)
        at.margin.inner = _raised(road, at.margin.inner, gaps.inner)


cdef inline void follow(const Road* road, Route* route, Arc arc) noexcept nogil:
    """Add an arc that is known to be free. One that is too short to drive is left out."""
    if fabs(arc.span) < road.min_span or route.count == route.capacity:
        return
    cdef State* at = &route.at
    cdef Point heading = Point(at.cos, at.sin)
    cdef Point heading_rate = Point(-arc.curvature * at.sin, arc.curvature * at.cos)
    cdef Point position = moved(Point(at.x, at.y), heading, arc.curvature, arc.span)
    heading = moved(heading, heading_rate, arc.curvature, arc.span)
    at.x, at.y = position.x, position.y
    at.cos, at.sin = heading.x, heading.y
    raise_margins(road, at)
    route.arcs[route.count] = arc
    route.count += 1


cdef inline Wall drive(Road* road, Route* route, double span, double curvature) noexcept nogil:
    """Add as much of an arc as is free, and name the wall that cut it short."""
    cdef Arc arc = Arc(span, curvature)
    cdef Wall met = cut_at_contact(road, &route.at, &arc)
    follow(road, route, arc)
    return met


cdef inline void replay(Road* road, Route* route, const Arc* arcs, int count) noexcept nogil:
    cdef int index
    for index in range(count):
        drive(road, route, arcs[index].span, arcs[index].curvature)


cdef inline void copy_arcs(Arc* target, const Arc* source, int count) noexcept nogil:
    memcpy(target, source, count * sizeof(Arc))


cdef inline double cost_of(const Road* road, const Arc* arcs, int count) noexcept nogil:
    """The length, plus a cost for each stop to turn the wheels."""
    cdef double total = 0
    cdef int index
    for index in range(count):
        total += fabs(length_of(arcs[index]))
        if index == 0 or arcs[index].curvature != arcs[index - 1].curvature:
            total += STOP_COST_BODY_LENGTHS * body_length(road)
    return total


cdef inline int count_reversals(const Arc* arcs, int count) noexcept nogil:
    cdef int reversals = 0
    cdef int index
    for index in range(count):
        if arcs[index].span < 0 and (index == 0 or arcs[index - 1].span > 0):
            reversals += 1
    return reversals


cdef inline void keep_better(Plan* best, const Plan* other) noexcept nogil:
    """Fewer reversals win, and then the lower cost."""
    cdef bint cheaper = other.reversals == best.reversals and other.cost < best.cost
    if other.reversals < best.reversals or cheaper:
        copy_arcs(best.arcs, other.arcs, other.count)
        best.count = other.count
        best.reversals = other.reversals
        best.cost = other.cost
