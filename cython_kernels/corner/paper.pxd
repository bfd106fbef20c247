# The backward construction of "Path Planning Method for Vehicles at Right/Left Turn that Requires Repetitive K-Turn".
#
# The road fixes the last forward arc. From there the vehicle is run backwards in time at full lock, right and left in
# turn, each stroke to the wall that stops it, until it is parallel to the entry road.

from libc.math cimport fabs, hypot, sqrt

from cython_kernels.corner.geometry cimport (GRAZE, INNER, NO_WALL, OUTER, Arc, Point, Road, Route, Wall, clamp, drive,
                                             route_from, turn_to)
from cython_kernels.corner.moves cimport HUG_ARCS, close, grazing, nose_radius, straighten


cdef enum Paper:
    SOLVED
    NO_LAST_ARC
    MEETS_INNER_CORNER
    WEDGED
    NO_LEAD_IN


cdef inline Paper construct(Road* road, Route* route, Arc* spare, int* reversals) noexcept nogil:
    """Extend the route from its start to the exit. `spare` holds as many arcs as the route.

    The count of reversals is set even if only the lead-in fails.
    """
    cdef Route back = route_from(route.at, spare, route.capacity - 8)
    cdef Paper outcome = _work_backwards(road, &back, route.at.x)
    cdef int index
    if outcome != SOLVED:
        return outcome
    reversals[0] = back.count // 2
    if not _lead_in(road, route, back.at.x, back.at.y):
        return NO_LEAD_IN
    for index in range(back.count - 1, 0, -1):
        drive(road, route, -spare[index].span, spare[index].curvature)
    return SOLVED if close(road, route, road.lock) else MEETS_INNER_CORNER


cdef inline Paper _work_backwards(Road* road, Route* back, double lane) noexcept nogil:
    cdef double keep = road.clearance + GRAZE, inside = road.radius - road.side - keep, way = -1
    cdef Point centre = Point(0, min(-keep - nose_radius(road), -road.exit))  # the nose grazes the far wall
    cdef double below = -road.exit - centre.y, tail = keep + hypot(road.rear, road.radius + road.side)
    cdef Wall met
    cdef int count
    if below > inside:
        return NO_LAST_ARC
    centre.x = road.entry + sqrt(inside * inside - below * below)  # the side grazes the inner corner
    if centre.x > tail:  # no reversal is needed, and there is a choice of lanes
        centre.x = clamp(lane + road.radius, (tail + centre.x) / 2, centre.x)
    back.at.x, back.at.y, back.at.cos, back.at.sin = centre.x, centre.y + road.radius, 1, 0
    back.at.keep[0] = back.at.keep[1] = back.at.keep[2] = road.clearance
    while True:
        count = back.count
        met = straighten(road, back, 0, 1, way, road.lock)
        if met == NO_WALL and fabs(back.at.cos) < 1e-8:
            return SOLVED
        if met == INNER:
            return MEETS_INNER_CORNER
        if back.count == count:
            return WEDGED
        way = -way


cdef inline bint _lead_in(Road* road, Route* route, double x, double y) noexcept nogil:
    """Reach (x, y) parallel to the entry road by two arcs, as gentle as will do, and a straight."""
    cdef Route trial = route[0]
    cdef double distance = y - route.at.y, span, turn, slope, shift = x - route.at.x
    cdef int share, steepness
    if fabs(shift) < 1e-9 and fabs(route.at.cos) < 1e-9:
        return distance >= 0 and drive(road, route, distance, 0) == NO_WALL and y - route.at.y < GRAZE
    for share in range(1, 6):
        span = distance / (1 << share)
        for steepness in range(24):
            trial, slope = route[0], (2.002 + 0.02 * steepness * steepness) * shift / max(distance, road.sliver)
            turn = turn_to(&trial.at, slope / hypot(slope, 1), 1 / hypot(slope, 1))
            if span < road.sliver or fabs(turn) > span * road.lock:
                continue
            if drive(road, &trial, span, turn / span) == NO_WALL and _join_lane(road, &trial, x, y):
                route[0] = trial
                return True
    return _lead_in_along_wall(road, route, x, y)


cdef inline bint _lead_in_along_wall(Road* road, Route* route, double x, double y) noexcept nogil:
    """For a lane so near a wall that the nose must run along the wall while the tail catches up."""
    cdef Wall wall = INNER if x > route.at.x else OUTER
    cdef double span = (y - route.at.y) / 8
    cdef double curvature = clamp((route.at.x - x) / (span * (span / 2 + road.front)), -road.lock, road.lock)
    cdef Route trial
    cdef Arc arc
    if span <= 0 or drive(road, route, 2 * span, curvature) != wall:
        return False
    for _ in range(HUG_ARCS):
        trial, arc = route[0], grazing(road, &route.at, wall, road.front, False)
        if _join_lane(road, &trial, x, y):
            route[0] = trial
            return True
        if drive(road, route, arc.span + road.front / 6, arc.curvature) != NO_WALL:
            break
    return False


cdef inline bint _join_lane(Road* road, Route* route, double x, double y) noexcept nogil:
    cdef double shift = x - route.at.x, size = (1 - route.at.sin) / fabs(shift)
    if shift * route.at.cos <= 0 or not 0 < size <= road.lock or straighten(road, route, 0, 1, 1, size) != NO_WALL:
        return False
    return (y - route.at.y >= road.sliver and drive(road, route, y - route.at.y, 0) == NO_WALL
            and fabs(route.at.x - x) < GRAZE / 2)
