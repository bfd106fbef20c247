# A rectangular body in a right-hand L-corner: the types, and how the body's points move.
#
#              far wall, y = 0
#            +--------------------------
#            |                  exit road -->
#     outer  |       +------------------  y = -exit_width
#     wall,  |   ^   |
#     x = 0  |   |   |   inner block
#            | entry |
#            | road  x = entry_width
#
# An arc is measured by its span t = 2 tan(turn / 2) / curvature, which is its length if it is
# straight. This is the tangent half-angle substitution. A point of the body that sets off with
# velocity V has then moved by
#
#     (t V + curvature t² J V / 2) / (1 + curvature² t² / 4),
#
# J being a quarter turn to the left. Lengths are in metres.

from libc.math cimport atan, fabs


# A .pxd file cannot initialise a double, so these files give each value as the constant's C name.
cdef extern from *:
    # Anything smaller is rounding error: a gap, a sine, or a divisor that stands in for zero.
    const double EPSILON "1e-9"
    # Headings closer than this are parallel. It is above EPSILON, at which a turn is left out.
    const double PARALLEL "1e-8"
    # An arc stops this far short of a contact, so that rounding cannot carry it past.
    const double STOP_SHORT "1e-7"
    # The extra gap of an arc that is built to graze a wall, so that the graze is not a contact.
    const double GRAZE "2e-6"


# The sign of a span.
cdef enum Direction:
    REVERSE = -1
    FORWARD = 1


cdef enum Wall:
    OUTER
    FAR
    INNER
    NO_WALL


# The corner, the vehicle and the limits of one planning call.
cdef struct Road:
    double front  # the body, from the middle of the rear axle
    double rear
    double half_width
    double max_curvature  # at full lock
    double min_radius  # its inverse
    double entry_width
    double exit_width
    double clearance
    double give  # how much nearer the body may come to a wall that is already too near
    double min_span  # the shortest arc worth stopping for
    double horizon  # further than any arc needs to go
    long work  # arcs tested so far, which the search counts instead of time


cdef struct Gaps:
    double outer
    double far
    double inner


cdef struct State:
    double x  # of the middle of the rear axle
    double y
    double cos  # of the heading
    double sin
    Gaps margin  # to hold from each wall; below the clearance only while leaving a cramped start


cdef struct Arc:
    double span  # negative in reverse
    double curvature  # positive with the wheels turned left


cdef struct Point:
    double x
    double y


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline double body_length(const Road* road) noexcept nogil:
    return road.front + road.rear


cdef inline Point entry_heading() noexcept nogil:
    return Point(0, 1)


cdef inline Point exit_heading() noexcept nogil:
    return Point(1, 0)


cdef inline double length_of(Arc arc) noexcept nogil:
    if arc.curvature == 0:
        return arc.span
    return 2 * atan(arc.span * arc.curvature / 2) / arc.curvature


cdef inline double longest_span(const Road* road, double curvature) noexcept nogil:
    """The span of an arc that is to run until it meets a wall: at most a quarter turn."""
    return 2 / max(fabs(curvature), 2 / road.horizon)


cdef inline double turn_to(const State* at, Point heading) noexcept nogil:
    """Span times curvature of any arc that ends on the heading, which is a unit vector."""
    cdef double sin_turn = at.cos * heading.y - at.sin * heading.x
    return 2 * sin_turn / max(1 + at.cos * heading.x + at.sin * heading.y, EPSILON)


cdef inline Point to_map(const State* at, double ahead, double left) noexcept nogil:
    return Point(at.x + at.cos * ahead - at.sin * left, at.y + at.sin * ahead + at.cos * left)


cdef inline Point inner_corner_from_body(const Road* road, const State* at) noexcept nogil:
    """The inner corner, with x ahead of the rear axle and y to the left."""
    cdef double dx = road.entry_width - at.x
    cdef double dy = -road.exit_width - at.y
    return Point(at.cos * dx + at.sin * dy, at.cos * dy - at.sin * dx)


cdef inline Point from_inner_corner(const Road* road, Point point) noexcept nogil:
    return Point(point.x - road.entry_width, point.y + road.exit_width)


cdef enum:
    BODY_CORNERS = 4
    REAR_BIT = 1  # of a corner's index
    RIGHT_BIT = 2


cdef inline Point body_corner(const Road* road, const State* at, int index) noexcept nogil:
    cdef double ahead = -road.rear if index & REAR_BIT else road.front
    cdef double left = -road.half_width if index & RIGHT_BIT else road.half_width
    return to_map(at, ahead, left)


cdef inline Point velocity_of(const State* at, Point point, double curvature) noexcept nogil:
    """The velocity of the body's point at that place on the map, at unit speed forwards."""
    return Point(at.cos - curvature * (point.y - at.y), at.sin + curvature * (point.x - at.x))


cdef inline Point moved(Point point, Point velocity, double curvature, double span) noexcept nogil:
    cdef double tangent = curvature * span / 2
    cdef double scale = span / (1 + tangent * tangent)
    return Point(
        point.x + scale * (velocity.x - tangent * velocity.y),
        point.y + scale * (velocity.y + tangent * velocity.x),
    )


cdef inline double slack(
    const Road* road, const Gaps* margin, double cos, double sin
) noexcept nogil:
    """The spare gap to the inner corner of a body on a heading, pushed against both outer walls."""
    return (
        (road.entry_width - margin.outer) * sin
        + (road.exit_width - margin.far) * cos
        - margin.inner
        - 2 * road.half_width
        - body_length(road) * sin * cos
    )
