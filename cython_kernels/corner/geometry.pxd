# A rectangular body in a right-hand L-corner, and exactly how far it can drive along an arc.
#
# The outer wall is x = 0, the far wall y = 0, and the inner block x >= entry, y <= -exit.
#
# An arc is measured by its span t = 2 tan(turn / 2) / curvature, which is its length if it is straight. A point of
# the body that sets off with velocity V has then moved by
#
#     (t V + curvature t² J V / 2) / (1 + curvature² t² / 4),      J being a quarter turn to the left,
#
# so it meets any line or circle at a root of a quadratic in t. Nothing is sampled, and no sine is taken.

from libc.math cimport INFINITY, atan, copysign, fabs, hypot, sqrt


cdef extern from *:
    """
    #define CORNER_SHORT 1e-7
    #define CORNER_GRAZE 2e-6
    """
    const double SHORT "CORNER_SHORT"  # how far short of a contact an arc stops
    const double GRAZE "CORNER_GRAZE"  # the extra gap of an arc that is built to graze a wall


cdef enum Wall:
    OUTER
    FAR
    INNER
    NO_WALL


cdef struct Road:
    double front, rear, side  # the body, from the middle of the rear axle
    double lock, radius  # the greatest curvature, and its inverse
    double entry, exit, clearance
    double give  # how much nearer than it stands the body may come to a wall that is already too near
    double sliver  # the shortest arc worth stopping for
    double horizon  # further than any arc needs to go
    long work  # arcs tested so far: the search's clock


cdef struct State:
    double x, y, cos, sin
    double keep[3]  # the gap to hold from each wall; below the clearance only while leaving a cramped start


cdef struct Arc:
    double span  # negative in reverse
    double curvature


# A state and the arcs that led to it. Copies share the buffer, so only the latest copy's arcs are valid.
cdef struct Route:
    State at
    Arc* arcs
    int count, capacity


cdef struct Point:
    double x, y


cdef inline Route route_from(State at, Arc* arcs, int capacity) noexcept nogil:
    cdef Route route
    route.at, route.arcs, route.count, route.capacity = at, arcs, 0, capacity
    return route


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline double length_of(Arc arc) noexcept nogil:
    return 2 * atan(arc.span * arc.curvature / 2) / arc.curvature if arc.curvature != 0 else arc.span


cdef inline Point to_map(const State* at, double ahead, double left) noexcept nogil:
    return Point(at.x + at.cos * ahead - at.sin * left, at.y + at.sin * ahead + at.cos * left)


cdef inline Point to_body(const State* at, double x, double y) noexcept nogil:
    return Point(at.cos * (x - at.x) + at.sin * (y - at.y), at.cos * (y - at.y) - at.sin * (x - at.x))


cdef inline Point body_corner(const Road* road, const State* at, int index) noexcept nogil:
    return to_map(at, -road.rear if index & 1 else road.front, -road.side if index & 2 else road.side)


cdef inline Point velocity(const State* at, Point point, double curvature) noexcept nogil:
    """Of the body's point that is now at that place on the map, driving forwards."""
    return Point(at.cos - curvature * (point.y - at.y), at.sin + curvature * (point.x - at.x))


cdef inline Point moved(Point point, Point pace, double curvature, double span) noexcept nogil:
    cdef double tangent = curvature * span / 2, scale = span / (1 + tangent * tangent)
    return Point(point.x + scale * (pace.x - tangent * pace.y), point.y + scale * (pace.y + tangent * pace.x))


cdef inline double first_zero(double gap, double rate, double bend, double limit) noexcept nogil:
    """Where gap + rate t + bend t² falls through zero, for t >= 0. Infinite if that is plainly beyond the limit."""
    if gap + limit * (min(rate, 0.0) + limit * min(bend, 0.0)) > 0:
        return INFINITY
    cdef double square = rate * rate - 4 * bend * gap
    if square < 0:
        return INFINITY
    if rate < 0:
        return 2 * max(gap, 0.0) / (sqrt(square) - rate) if gap > -1e-9 else INFINITY
    return -(rate + sqrt(square)) / (2 * bend) if bend < 0 else INFINITY


cdef inline double to_line(double gap, double away, double across, double curvature, double limit) noexcept nogil:
    """The span after which a point meets a line. `away` and `across` are V and J V along the line's normal."""
    return first_zero(gap, away, curvature * (across / 2 + gap * curvature / 4), limit)


cdef inline double to_circle(Point offset, Point pace, double radius, double curvature, double limit) noexcept nogil:
    """The span after which a point, at an offset from a circle's centre, enters the circle."""
    cdef double gap = offset.x * offset.x + offset.y * offset.y - radius * radius
    cdef double bend = curvature * (offset.y * pace.x - offset.x * pace.y + gap * curvature / 4)
    return first_zero(gap, 2 * (offset.x * pace.x + offset.y * pace.y), bend + pace.x * pace.x + pace.y * pace.y, limit)


cdef inline Wall room(Road* road, const State* at, Arc* arc) noexcept nogil:
    """Shorten the arc to its first contact, and name the wall met."""
    cdef double way = copysign(1, arc.span), free = fabs(arc.span), turn = way * arc.curvature, span
    cdef Point corners[4]
    cdef Point paces[4]
    cdef Point point, pace
    cdef Wall met = NO_WALL
    cdef int index
    road.work += 1
    for index in range(4):
        point = body_corner(road, at, index)
        pace = velocity(at, point, arc.curvature)
        pace = Point(way * pace.x, way * pace.y)
        corners[index], paces[index] = Point(point.x - road.entry, point.y + road.exit), pace
        span = to_line(point.x - at.keep[<int>OUTER], pace.x, -pace.y, turn, free)
        if span < free:
            free, met = span, OUTER
        span = to_line(-point.y - at.keep[<int>FAR], -pace.y, -pace.x, turn, free)
        if span < free:
            free, met = span, FAR
    span = _inner_corner_to_sides(road, at, way, turn, free)
    for index in range(4):
        span = _point_to_block(corners[index], paces[index], at.keep[<int>INNER], turn, span)
    if span < free:
        free, met = span, INNER
    if met != NO_WALL:
        arc.span = way * max(free - SHORT, 0.0)
    return met


cdef inline double _point_to_block(Point point, Point pace, double keep, double turn, double free) noexcept nogil:
    """The point is given from the inner corner."""
    if max(-point.x, point.y) - keep > free * (fabs(pace.x) + fabs(pace.y)):
        return free
    cdef double span = to_line(-point.x - keep, -pace.x, pace.y, turn, free)
    if span < free and moved(point, pace, turn, span).y <= 0:
        free = span
    span = to_line(point.y - keep, pace.y, pace.x, turn, free)
    if span < free and moved(point, pace, turn, span).x >= 0:
        free = span
    return min(free, to_circle(point, pace, keep, turn, free))


cdef inline double _inner_corner_to_sides(const Road* road, const State* at, double way, double turn,
                                          double free) noexcept nogil:
    # Seen from the body, the inner corner moves along the opposite arc.
    cdef Point point = to_body(at, road.entry, -road.exit), pace = Point(turn * point.y - way, -turn * point.x)
    cdef double keep = at.keep[<int>INNER], span, sign, end
    cdef int index
    for index in range(2):
        sign, end = 2 * index - 1, road.front if index else road.rear
        span = to_line(sign * point.y - road.side - keep, sign * pace.y, sign * pace.x, -turn, free)
        if span < free and -road.rear <= moved(point, pace, -turn, span).x <= road.front:
            free = span
        span = to_line(sign * point.x - end - keep, sign * pace.x, -sign * pace.y, -turn, free)
        if span < free and fabs(moved(point, pace, -turn, span).y) <= road.side:
            free = span
    return free


cdef inline void measure_gaps(const Road* road, const State* at, double* gaps) noexcept nogil:
    """The gap to each wall; zero or less where the body touches it."""
    cdef Point point = to_body(at, road.entry, -road.exit)
    cdef double beside = fabs(point.y) - road.side, beyond = max(point.x - road.front, -road.rear - point.x)
    cdef double left = INFINITY, above = INFINITY, across
    cdef int index
    gaps[<int>OUTER] = gaps[<int>FAR] = INFINITY
    gaps[<int>INNER] = hypot(max(beside, 0.0), max(beyond, 0.0))
    for index in range(4):
        point = body_corner(road, at, index)
        gaps[<int>OUTER], gaps[<int>FAR] = min(gaps[<int>OUTER], point.x), min(gaps[<int>FAR], -point.y)
        point = Point(road.entry - point.x, point.y + road.exit)
        left, above = min(left, point.x), min(above, point.y)
        gaps[<int>INNER] = min(gaps[<int>INNER], hypot(max(point.x, 0.0), max(point.y, 0.0)))
    # The block can also cut right across the body. Then none of the axes of either separates them.
    point = to_body(at, road.entry, -road.exit)
    if at.cos * at.sin > 0:
        across = -copysign(1, at.cos) * point.y - road.side
    else:
        across = point.x - road.front if at.cos - at.sin > 0 else -point.x - road.rear
    if max(left, above, across) <= 0:
        gaps[<int>INNER] = 0


cdef inline void raise_keep(const Road* road, State* at) noexcept nogil:
    """Whatever gap the body has won, up to the clearance, it may not give back."""
    cdef double gaps[3]
    cdef int wall
    if min(at.keep[0], at.keep[1], at.keep[2]) < road.clearance:
        measure_gaps(road, at, gaps)
        for wall in range(3):
            at.keep[wall] = clamp(max(gaps[wall] - road.give, gaps[wall] / 2), at.keep[wall], road.clearance)


cdef inline void follow(const Road* road, Route* route, Arc arc) noexcept nogil:
    """Add an arc that is known to be free. A sliver is left out."""
    if fabs(arc.span) < road.sliver or route.count == route.capacity:
        return
    cdef State* at = &route.at
    cdef Point heading = Point(at.cos, at.sin), place = moved(Point(at.x, at.y), heading, arc.curvature, arc.span)
    heading = moved(heading, Point(-arc.curvature * at.sin, arc.curvature * at.cos), arc.curvature, arc.span)
    at.x, at.y, at.cos, at.sin = place.x, place.y, heading.x, heading.y
    raise_keep(road, at)
    route.arcs[route.count] = arc
    route.count += 1


cdef inline Wall drive(Road* road, Route* route, double span, double curvature) noexcept nogil:
    """Add as much of an arc as is free, and name the wall that cut it short."""
    cdef Arc arc = Arc(span, curvature)
    cdef Wall met = room(road, &route.at, &arc)
    follow(road, route, arc)
    return met


cdef inline double longest(const Road* road, double curvature) noexcept nogil:
    """The span of an arc that is to run until it meets a wall: at most a quarter turn."""
    return 2 / max(fabs(curvature), 2 / road.horizon)


cdef inline double turn_to(const State* at, double cos, double sin) noexcept nogil:
    """Span times curvature of any arc that ends on the given heading."""
    return 2 * (at.cos * sin - at.sin * cos) / max(1 + at.cos * cos + at.sin * sin, 1e-9)


cdef inline double slack(const Road* road, const double* keep, double cos, double sin) noexcept nogil:
    """The spare gap to the inner corner of a body on that heading, pushed against both outer walls."""
    return ((road.entry - keep[<int>OUTER]) * sin + (road.exit - keep[<int>FAR]) * cos - keep[<int>INNER]
            - 2 * road.side - (road.front + road.rear) * sin * cos)
