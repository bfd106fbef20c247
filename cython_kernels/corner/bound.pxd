# What no path can beat: the narrowest pinch on the way round, and a lower bound on the reversals.
# docs/k-turns.md has the argument.

from libc.math cimport INFINITY, M_PI, atan2, cos, sin

from cython_kernels.corner.geometry cimport (
    EPSILON, FORWARD, REVERSE, Direction, Gaps, Point, Road, State, slack,
)


cdef enum:
    HEADINGS = 1024  # steps of under 0.1 degrees; fewer would weaken the bound, but leave it sound


# A body's extremes on one heading, as coordinates of the centre of its turn at full lock.
cdef struct CentreLimits:
    double least_x  # against the outer wall
    double most_y  # against the far wall
    # The body clears the inner block by being left of it, above it, or with its side passing the
    # corner.
    double left_of_block
    double above_block
    double right_side  # how far the body's right side lies to the right of the centre


cdef inline double _turn_remaining(const State* start) noexcept nogil:
    """How much of the quarter turn, from the entry road's heading to the exit's, is to come."""
    cdef double heading = atan2(start.sin, start.cos)
    if heading < -M_PI / 2:
        return M_PI / 2
    return min(max(heading, 0.0), M_PI / 2)


cdef inline Point _unit(double angle) noexcept nogil:
    return Point(cos(angle), sin(angle))


cdef inline Point _turned_right(Point heading, Point step) noexcept nogil:
    return Point(heading.x * step.x + heading.y * step.y, heading.y * step.x - heading.x * step.y)


cdef inline double least_slack(const Road* road, const State* start) noexcept nogil:
    """Negative if the body does not fit on some heading that it has yet to pass."""
    cdef double turn = _turn_remaining(start)
    cdef Point heading = _unit(turn)
    cdef Point step = _unit(turn / HEADINGS)
    cdef double least = INFINITY
    for _ in range(HEADINGS + 1):
        least = min(least, slack(road, &start.margin, heading.x, heading.y))
        heading = _turned_right(heading, step)
    return least


cdef inline int fewest_reversals(const Road* road, const State* start) noexcept nogil:
    return min(_count_from(road, start, FORWARD), _count_from(road, start, REVERSE))


cdef inline int _count_from(
    const Road* road, const State* start, Direction direction
) noexcept nogil:
    """Let each stroke turn until its bounds cross, and the next begin there from anywhere."""
    cdef double turn = _turn_remaining(start)
    cdef Point heading = _unit(turn)
    cdef Point step = _unit(turn / HEADINGS)
    cdef Point bound = _unbounded(direction)
    cdef int reversals = 1 if direction == REVERSE else 0
    if turn <= 0:
        return reversals
    for _ in range(HEADINGS - 1):
        heading = _turned_right(heading, step)
        if direction == FORWARD:
            if not _reaches_forwards(road, &start.margin, heading, &bound):
                reversals += 1
                direction = REVERSE
                bound = _unbounded(direction)
        elif not _reaches_in_reverse(road, &start.margin, heading, &bound):
            direction = FORWARD
            bound = _unbounded(direction)
    return reversals


cdef inline Point _unbounded(Direction direction) noexcept nogil:
    if direction == FORWARD:
        return Point(-INFINITY, -INFINITY)
    return Point(INFINITY, INFINITY)


cdef inline CentreLimits _centre_limits(
    const Road* road, const Gaps* margin, Point heading, double centre_left
) noexcept nogil:
    """`centre_left` is how far the centre of the turn lies to the left of the axle."""
    cdef double left = road.half_width - centre_left
    cdef double right = road.half_width + centre_left
    cdef double passing = right + margin.inner
    return CentreLimits(
        least_x=margin.outer + road.rear * heading.x + left * heading.y,
        most_y=-margin.far - road.front * heading.y - left * heading.x,
        left_of_block=road.entry_width - road.front * heading.x - passing * heading.y,
        above_block=-road.exit_width + road.rear * heading.y + passing * heading.x,
        right_side=right,
    )


cdef inline bint _reaches_forwards(
    const Road* road, const Gaps* margin, Point heading, Point* least
) noexcept nogil:
    """Raise the least x and y of the centre at right lock. False if the heading is out of reach."""
    cdef CentreLimits limits = _centre_limits(road, margin, heading, -road.min_radius)
    cdef double offset
    least.x = max(least.x, limits.least_x)
    if least.x > limits.left_of_block:
        offset = limits.right_side + margin.inner + (least.x - road.entry_width) * heading.y
        least.y = max(least.y, min(limits.above_block, offset / heading.x - road.exit_width))
    return least.y <= limits.most_y + EPSILON


cdef inline bint _reaches_in_reverse(
    const Road* road, const Gaps* margin, Point heading, Point* most
) noexcept nogil:
    """Lower the most x and y of the centre at left lock. False if the heading is out of reach."""
    cdef CentreLimits limits = _centre_limits(road, margin, heading, road.min_radius)
    cdef double offset
    most.y = min(most.y, limits.most_y)
    if most.y < limits.above_block:
        offset = (most.y + road.exit_width) * heading.x - limits.right_side - margin.inner
        most.x = min(most.x, max(limits.left_of_block, offset / heading.y + road.entry_width))
    return most.x >= limits.least_x - EPSILON
