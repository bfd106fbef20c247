# Moves that graze the walls, from which the strokes are built.
#
#     swing                     hug                       peel
#     ------------- wall        ------------- wall        ------------- wall
#           .-->                    _.-''''-->            ---..
#          /                     .-'                           '.
#         |                     /                                v
#     on until full right       the nose runs along       away from the wall, as
#     lock only just clears     the wall, arc by arc      sharply as the tail allows
#
# The pivot is the centre of the turn at full right lock. It stands still at that lock, and moves
# along the heading at any other, so "turn when the pivot gets there" is again a point meeting a
# line or a circle.

from libc.math cimport INFINITY, copysign, fabs, sqrt

from cython_kernels.corner.contact cimport span_to_line
from cython_kernels.corner.geometry cimport (
    EPSILON, FAR, FORWARD, GRAZE, INNER, NO_WALL, OUTER, Arc, Direction, Point, Road, State, Wall,
    clamp, entry_heading, exit_heading, longest_span, to_map, turn_to, velocity_of,
)
from cython_kernels.corner.route cimport Route, drive


cdef extern from *:
    # Stands in for a closing speed of zero, so that the span to a touch stays finite.
    const double MIN_CLOSING_SPEED "1e-12"


cdef enum:
    # A chain of grazing arcs nears its end ever more slowly, so it is cut off.
    HUG_ARCS = 20
    PEEL_ARCS = 10
    # A lead-in and a way out may each peel and hug. The rest is for the single arcs around them.
    STROKE_ARCS = 2 * (HUG_ARCS + PEEL_ARCS) + 12


# The end of the body that touches a wall, in the direction of travel.
cdef enum BodyEnd:
    LEADING
    TRAILING


cdef inline Point pivot(const Road* road, const State* at) noexcept nogil:
    return to_map(at, 0, -road.min_radius)


cdef inline double nose_radius(const Road* road) noexcept nogil:
    """The radius that the outer front corner sweeps at full lock."""
    cdef double outside = road.min_radius + road.half_width
    return sqrt(road.front * road.front + outside * outside)


cdef inline double gap_to(const Road* road, const State* at, Wall wall, Point point) noexcept nogil:
    """What a point has to spare before a wall's line. INNER is the block's entry-road side."""
    if wall == OUTER:
        return point.x - at.margin.outer
    if wall == FAR:
        return -point.y - at.margin.far
    return road.entry_width - point.x - at.margin.inner


cdef inline Point _normal_of(Wall wall) noexcept nogil:
    """The unit vector from the wall into the road."""
    if wall == OUTER:
        return Point(1, 0)
    if wall == FAR:
        return Point(0, -1)
    return Point(-1, 0)


cdef inline double pivot_gap(const Road* road, const State* at, Wall wall) noexcept nogil:
    return gap_to(road, at, wall, pivot(road, at))


cdef inline double span_to_pivot_gap(
    const Road* road, const State* at, Wall wall, double gap, double curvature
) noexcept nogil:
    """The span after which the pivot has just that gap to spare before the wall."""
    cdef Point velocity = velocity_of(at, pivot(road, at), curvature)
    cdef Point normal = _normal_of(wall)
    cdef double away = normal.x * velocity.x + normal.y * velocity.y
    cdef double across = normal.y * velocity.x - normal.x * velocity.y
    return span_to_line(pivot_gap(road, at, wall) - gap, away, across, curvature, road.horizon)


cdef inline bint is_steep(const Road* road, const State* at, Wall wall) noexcept nogil:
    """Whether the nose would still close on the outer or the far wall at full right lock."""
    cdef Point nose = to_map(at, road.front, road.half_width)
    cdef Point velocity = velocity_of(at, nose, -road.max_curvature)
    return velocity.x < 0 if wall == OUTER else velocity.y > 0


cdef inline Arc grazing_arc(
    const Road* road, const State* at, Wall wall, double ahead, BodyEnd end
) noexcept nogil:
    """The arc on which a corner of the body, `ahead` of the axle, just touches the wall.

    It runs as far as that touch, and its span is unsigned. For the leading end it is the gentlest
    turn away from the wall that will do, and for the trailing end the sharpest.
    """
    cdef double mirror = -1 if wall == INNER else 1
    cdef Point normal = _normal_of(wall)
    cdef Point corner = to_map(at, ahead, mirror * road.half_width)
    cdef double gap = max(gap_to(road, at, wall, corner) - GRAZE, 0.0)
    cdef double along = normal.x * at.cos + normal.y * at.sin
    cdef double across = mirror * (normal.y * at.cos - normal.x * at.sin)
    # The quadratic of `span_to_line` has a double root where a k² - 2 b k + along² = 0, k being
    # the size of the curvature.
    cdef double lever = across * ahead - along * road.half_width
    cdef double a = lever * lever + gap * (2 * (along * ahead + across * road.half_width) - gap)
    cdef double b = along * lever - gap * across
    cdef double root = b + sqrt(max(b * b - a * along * along, 0.0))
    cdef double size
    if end == TRAILING:
        size = root / a * (1 - GRAZE) if a > 0 else INFINITY
    else:
        size = along * along / root * (1 + GRAZE) if root > 0 else INFINITY
    size = min(size, road.max_curvature)
    return Arc(2 * gap / max(fabs(along - size * lever), MIN_CLOSING_SPEED), -mirror * size)


cdef inline Wall straighten(
    Road* road, Route* route, Point heading, Direction direction, double size
) noexcept nogil:
    """Turn onto a heading at that size of curvature, or more gently if the arc would be tiny."""
    cdef double turn = turn_to(&route.at, heading)
    if fabs(turn) < EPSILON:
        return NO_WALL
    cdef double sign = <int>direction
    cdef double span = clamp(fabs(turn) / size, road.min_span, INFINITY)
    cdef double curvature = sign * turn / span
    if span > road.min_span:
        curvature = copysign(size, sign * turn)
    return drive(road, route, sign * span, curvature)


cdef inline double latest_turn_gap(const Road* road) noexcept nogil:
    """The pivot's least gap to a wall at which a turn at full lock clears it without a contact."""
    return nose_radius(road) + 2 * GRAZE


cdef inline Wall swing(Road* road, Route* route, Wall wall, double curvature) noexcept nogil:
    """Drive towards the outer or the far wall until the last moment for turning right along it."""
    cdef double least_gap = latest_turn_gap(road)
    cdef double span = span_to_pivot_gap(road, &route.at, wall, least_gap, curvature)
    cdef Route trial = route[0]
    cdef Wall met
    if span < longest_span(road, curvature):
        met = drive(road, &trial, span, curvature)
        if met != NO_WALL or is_steep(road, &trial.at, wall):
            route[0] = trial
            return met
    elif is_steep(road, &route.at, wall) and pivot_gap(road, &route.at, wall) < least_gap:
        return NO_WALL
    # At a shallow angle the nose may go right up to the wall.
    met = drive(road, route, longest_span(road, curvature), curvature)
    return NO_WALL if met == wall else met


cdef inline Wall hug(Road* road, Route* route, Wall wall, double overrun) noexcept nogil:
    """One arc of a chain that runs the nose along the outer or the far wall.

    It goes `overrun` past the touch, but no further than parallel to the wall. A shorter overrun
    keeps nearer to the wall and takes more arcs; an infinite one takes a single arc.
    """
    cdef Point along_wall = exit_heading() if wall == FAR else entry_heading()
    cdef Arc arc = grazing_arc(road, &route.at, wall, road.front, LEADING)
    cdef double turn = turn_to(&route.at, along_wall)
    cdef double span = arc.span + overrun
    if turn > -EPSILON:
        return NO_WALL
    if span * arc.curvature < turn:
        return straighten(road, route, along_wall, FORWARD, -arc.curvature)
    return drive(road, route, span, arc.curvature)


cdef inline bint _tail_swings_towards(const Road* road, const State* at, Wall wall) noexcept nogil:
    """Whether full lock away from a side of the entry road brings the tail nearer to it."""
    cdef double left = road.half_width if wall == OUTER else -road.half_width
    cdef double curvature = -road.max_curvature if wall == OUTER else road.max_curvature
    cdef Point velocity = velocity_of(at, to_map(at, -road.rear, left), curvature)
    return velocity.x * _normal_of(wall).x < 0


cdef inline Wall peel(Road* road, Route* route, Wall wall) noexcept nogil:
    """Turn away from a side of the entry road as hard as the tail allows, up to full lock."""
    cdef double overrun = max(road.rear / 2, road.min_span)
    cdef Wall met = NO_WALL
    cdef Arc arc
    for _ in range(PEEL_ARCS):
        if met != NO_WALL or not _tail_swings_towards(road, &route.at, wall):
            break
        arc = grazing_arc(road, &route.at, wall, -road.rear, TRAILING)
        if not 0 < fabs(arc.curvature) < road.max_curvature:
            break
        met = drive(road, route, min(arc.span + overrun, road.horizon), arc.curvature)
    return met
