# Exactly how far the body can drive along an arc, and how far it stands from each wall.
#
# By the formula in geometry.pxd, a point of the body meets any line or circle at a root of a
# quadratic in the span. Nothing is sampled, and no sine is taken.

from libc.math cimport INFINITY, copysign, fabs, hypot, sqrt

from cython_kernels.corner.geometry cimport (
    BODY_CORNERS, EPSILON, FAR, INNER, NO_WALL, OUTER, STOP_SHORT, Arc, Gaps, Point, Road, State,
    Wall, body_corner, from_inner_corner, inner_corner_from_body, moved, velocity_of,
)


cdef inline double _first_zero(double gap, double rate, double bend, double limit) noexcept nogil:
    """Where gap + rate t + bend t² falls through zero, for t >= 0.

    Infinite if it never does, or plainly not before the limit. Each root is taken in the form that
    avoids cancellation.
    """
    if gap + limit * (min(rate, 0.0) + limit * min(bend, 0.0)) > 0:
        return INFINITY
    cdef double discriminant = rate * rate - 4 * bend * gap
    if discriminant < 0:
        return INFINITY
    if rate < 0:
        return 2 * max(gap, 0.0) / (sqrt(discriminant) - rate) if gap > -EPSILON else INFINITY
    return -(rate + sqrt(discriminant)) / (2 * bend) if bend < 0 else INFINITY


cdef inline double span_to_line(
    double gap, double away, double across, double curvature, double limit
) noexcept nogil:
    """The span after which a point meets a line.

    `away` and `across` are V and J V along the line's normal.
    """
    return _first_zero(gap, away, curvature * (across / 2 + gap * curvature / 4), limit)


cdef inline double span_to_circle(
    Point offset, Point velocity, double radius, double curvature, double limit
) noexcept nogil:
    """The span after which a point, at an offset from a circle's centre, enters the circle."""
    cdef double gap = offset.x * offset.x + offset.y * offset.y - radius * radius
    cdef double rate = 2 * (offset.x * velocity.x + offset.y * velocity.y)
    cdef double across = offset.y * velocity.x - offset.x * velocity.y
    cdef double bend = curvature * (across + gap * curvature / 4)
    return _first_zero(gap, rate, bend + velocity.x * velocity.x + velocity.y * velocity.y, limit)


cdef inline Wall cut_at_contact(Road* road, const State* at, Arc* arc) noexcept nogil:
    """Shorten the arc to its first contact, and name the wall met."""
    cdef double direction = copysign(1, arc.span)
    cdef double turn = direction * arc.curvature
    cdef double free = fabs(arc.span)
    cdef Wall met = NO_WALL
    cdef Point corners[BODY_CORNERS]
    cdef Point velocities[BODY_CORNERS]
    cdef Point point, velocity
    cdef double span
    cdef int index
    road.work += 1
    for index in range(BODY_CORNERS):
        point = body_corner(road, at, index)
        velocity = velocity_of(at, point, arc.curvature)
        velocity = Point(direction * velocity.x, direction * velocity.y)
        corners[index] = from_inner_corner(road, point)
        velocities[index] = velocity
        span = span_to_line(point.x - at.margin.outer, velocity.x, -velocity.y, turn, free)
        if span < free:
            free = span
            met = OUTER
        span = span_to_line(-point.y - at.margin.far, -velocity.y, -velocity.x, turn, free)
        if span < free:
            free = span
            met = FAR
    span = _inner_corner_to_sides(road, at, direction, turn, free)
    for index in range(BODY_CORNERS):
        span = _point_to_block(corners[index], velocities[index], at.margin.inner, turn, span)
    if span < free:
        free = span
        met = INNER
    if met != NO_WALL:
        arc.span = direction * max(free - STOP_SHORT, 0.0)
    return met


cdef inline double _point_to_block(
    Point point, Point velocity, double margin, double turn, double free
) noexcept nogil:
    """Shorten `free` to where a point, given from the inner corner, meets the block's margin."""
    if max(-point.x, point.y) - margin > free * (fabs(velocity.x) + fabs(velocity.y)):
        return free
    cdef double span = span_to_line(-point.x - margin, -velocity.x, velocity.y, turn, free)
    if span < free and moved(point, velocity, turn, span).y <= 0:  # its side in the entry road
        free = span
    span = span_to_line(point.y - margin, velocity.y, velocity.x, turn, free)
    if span < free and moved(point, velocity, turn, span).x >= 0:  # its side in the exit road
        free = span
    return min(free, span_to_circle(point, velocity, margin, turn, free))


cdef inline double _inner_corner_to_sides(
    const Road* road, const State* at, double direction, double turn, double free
) noexcept nogil:
    """Shorten `free` to where the inner corner comes within its margin of a side of the body."""
    # Seen from the body, the inner corner moves along the opposite arc.
    cdef Point point = inner_corner_from_body(road, at)
    cdef Point velocity = Point(turn * point.y - direction, -turn * point.x)
    cdef double sign, end, gap, span
    for sign in (-1.0, 1.0):  # the right side and the tail, then the left side and the nose
        gap = sign * point.y - road.half_width - at.margin.inner
        span = span_to_line(gap, sign * velocity.y, sign * velocity.x, -turn, free)
        if span < free and -road.rear <= moved(point, velocity, -turn, span).x <= road.front:
            free = span
        end = road.front if sign > 0 else road.rear
        gap = sign * point.x - end - at.margin.inner
        span = span_to_line(gap, sign * velocity.x, -sign * velocity.y, -turn, free)
        if span < free and fabs(moved(point, velocity, -turn, span).y) <= road.half_width:
            free = span
    return free


cdef inline Gaps measure_gaps(const Road* road, const State* at) noexcept nogil:
    """The gap to each wall; zero or less where the body touches it."""
    cdef Point inner = inner_corner_from_body(road, at)
    cdef double beside = fabs(inner.y) - road.half_width
    cdef double beyond = max(inner.x - road.front, -road.rear - inner.x)
    cdef Gaps gaps = Gaps(INFINITY, INFINITY, hypot(max(beside, 0.0), max(beyond, 0.0)))
    cdef double least_left = INFINITY
    cdef double least_above = INFINITY
    cdef double left, above
    cdef Point point
    cdef int index
    for index in range(BODY_CORNERS):
        point = body_corner(road, at, index)
        left = road.entry_width - point.x  # of the inner block
        above = point.y + road.exit_width
        gaps.outer = min(gaps.outer, point.x)
        gaps.far = min(gaps.far, -point.y)
        gaps.inner = min(gaps.inner, hypot(max(left, 0.0), max(above, 0.0)))
        least_left = min(least_left, left)
        least_above = min(least_above, above)
    # The block can also cut right across the body. By the separating axis theorem, it does so if
    # no axis of either separates them.
    if max(least_left, least_above, _separation_on_body_axis(road, at, inner)) <= 0:
        gaps.inner = 0
    return gaps


cdef inline double _separation_on_body_axis(
    const Road* road, const State* at, Point inner
) noexcept nogil:
    """The gap to the inner corner, along the one axis of the body that the block runs away on."""
    if at.cos * at.sin > 0:
        return -copysign(1, at.cos) * inner.y - road.half_width
    if at.cos - at.sin > 0:
        return inner.x - road.front
    return -inner.x - road.rear
