# What no path can beat: the narrowest pinch on the way round, and a lower bound on the reversals.
# docs/k-turns.md has the argument.

from libc.math cimport INFINITY, M_PI, atan2, cos, sin

from cython_kernels.corner.geometry cimport FAR, INNER, OUTER, Point, Road, State, slack


cdef enum:
    HEADINGS = 1024


cdef inline double _turn_left(const State* start) noexcept nogil:
    """How much of the quarter turn, from the entry road's heading to the exit's, is still to come."""
    cdef double heading = atan2(start.sin, start.cos)
    return M_PI / 2 if heading < -M_PI / 2 else min(max(heading, 0.0), M_PI / 2)


cdef inline Point _lowered(Point heading, Point step) noexcept nogil:
    return Point(heading.x * step.x + heading.y * step.y, heading.y * step.x - heading.x * step.y)


cdef inline double least_slack(const Road* road, const State* start) noexcept nogil:
    """Negative if the body does not fit on some heading that it has yet to pass."""
    cdef double turn = _turn_left(start), least = INFINITY
    cdef Point heading = Point(cos(turn), sin(turn)), step = Point(cos(turn / HEADINGS), sin(turn / HEADINGS))
    for _ in range(HEADINGS + 1):
        least = min(least, slack(road, start.keep, heading.x, heading.y))
        heading = _lowered(heading, step)
    return least


cdef inline int fewest_reversals(const Road* road, const State* start) noexcept nogil:
    return min(_count(road, start, True), _count(road, start, False))


cdef inline int _count(const Road* road, const State* start, bint forwards) noexcept nogil:
    """Let each stroke turn until its bounds cross, and the next begin there from anywhere at all."""
    cdef double turn = _turn_left(start)
    cdef Point heading = Point(cos(turn), sin(turn)), step = Point(cos(turn / HEADINGS), sin(turn / HEADINGS))
    cdef Point bound = Point(-INFINITY, -INFINITY) if forwards else Point(INFINITY, INFINITY)
    cdef int reversals = not forwards
    for _ in range(HEADINGS - 1 if turn > 0 else 0):
        heading = _lowered(heading, step)
        if not _tighten(road, start.keep, heading.x, heading.y, forwards, &bound):
            reversals += forwards
            forwards = not forwards
            bound = Point(-INFINITY, -INFINITY) if forwards else Point(INFINITY, INFINITY)
    return reversals


cdef inline bint _tighten(const Road* road, const double* keep, double cosine, double sine, bint forwards,
                          Point* bound) noexcept nogil:
    """Whether a stroke can reach this heading. Forwards, `bound` is the least x and y of the centre of the turn at
    right lock; in reverse, the greatest x and y of that at left lock.
    """
    cdef double offset = -road.radius if forwards else road.radius  # of the centre, to the left of the axle
    cdef double left = road.side - offset, right = road.side + offset, inner = keep[<int>INNER]
    cdef double least_x = keep[<int>OUTER] + road.rear * cosine + left * sine
    cdef double most_y = -keep[<int>FAR] - road.front * sine - left * cosine
    # The body clears the inner block by being left of it, above it, or with its side passing the corner.
    cdef double left_of = road.entry - road.front * cosine - (right + inner) * sine
    cdef double above = -road.exit + road.rear * sine + (right + inner) * cosine
    if forwards:
        bound.x = max(bound.x, least_x)
        if bound.x > left_of:
            bound.y = max(bound.y, min(above, (right + inner + (bound.x - road.entry) * sine) / cosine - road.exit))
        return bound.y <= most_y + 1e-9
    bound.y = min(bound.y, most_y)
    if bound.y < above:
        bound.x = min(bound.x, max(left_of, ((bound.y + road.exit) * cosine - right - inner) / sine + road.entry))
    return bound.x >= least_x - 1e-9
