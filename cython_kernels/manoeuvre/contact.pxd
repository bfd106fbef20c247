# The first contact between a wall and a body that drives along an arc, in closed form.
#
# There are three kinds. The dots are the clearance.
#
#   a corner of the body          a wall's end reaches        a wall's end reaches
#   reaches a wall                a side of the body          a rounded corner
#
#   ==============                     ||                                //
#   ......+.......                .....||.....                ......... //
#        / \                      +----------+                -------+  .
#       /   \                     |          |                       |  .
#
# Progress along the arc is u = 2 tan(turn / 2) / curvature, which on a straight is the length.
# With this tangent half-angle substitution, a point with velocity v has moved by
#
#   (u v + curvature u^2 / 2 Jv) / (1 + (curvature u / 2)^2),
#
# where J turns by a right angle. So each kind of contact is a root of a quadratic in u. Every
# function here takes `limit`, the earliest contact so far, and returns that or an earlier one.

from libc.math cimport fabs, sqrt

from cython_kernels.manoeuvre.route cimport Car
from cython_kernels.manoeuvre.shapes cimport Wall

cdef extern from *:
    # A point that rounding has left this far inside a clearance, in metres, counts as on its edge.
    const double SKIN "1e-5"
    # The straight and rounded parts of an outline overlap by this, so no point slips between them.
    const double SEAM "1e-9"

cdef enum:  # the corners of the body, as indices
    REAR_RIGHT
    FRONT_RIGHT
    REAR_LEFT
    FRONT_LEFT
    CORNER_COUNT

cdef struct MovingPoint:  # the rates are per metre driven
    double x
    double y
    double vx
    double vy
    double yaw_rate


cdef inline double corner_x(const Car *car, int corner) noexcept nogil:
    return car.front if corner == FRONT_RIGHT or corner == FRONT_LEFT else -car.rear


cdef inline double corner_y(const Car *car, int corner) noexcept nogil:
    return car.half_width if corner == REAR_LEFT or corner == FRONT_LEFT else -car.half_width


cdef inline double meet_wall(
    const MovingPoint *point, const Wall *wall, double limit
) noexcept nogil:
    """When a corner of the body reaches the clearance on either side of the wall."""
    cdef double dx = point.x - wall.x0
    cdef double dy = point.y - wall.y0
    cdef double along = dx * wall.ux + dy * wall.uy
    cdef double left = dy * wall.ux - dx * wall.uy
    if fabs(left) - wall.clearance > limit * (fabs(point.vx) + fabs(point.vy)):  # out of reach
        return limit
    cdef double left_gap = left - wall.clearance
    cdef double right_gap = -left - wall.clearance
    limit = _meet_line(point, -wall.uy, wall.ux, left_gap, along - wall.length, along, limit)
    return _meet_line(point, wall.uy, -wall.ux, right_gap, -along, wall.length - along, limit)


cdef inline double meet_body(
    const MovingPoint *point, const Car *car, double clearance, double limit
) noexcept nogil:
    """When a wall's end, which moves in the frame of the body, reaches the body's clearance."""
    cdef double ahead = point.x - car.front
    cdef double behind = -car.rear - point.x
    cdef double left = point.y - car.half_width
    cdef double right = -car.half_width - point.y
    cdef int corner
    limit = _meet_line(point, 1, 0, ahead - clearance, right, -left, limit)
    limit = _meet_line(point, -1, 0, behind - clearance, left, -right, limit)
    limit = _meet_line(point, 0, 1, left - clearance, ahead, -behind, limit)
    limit = _meet_line(point, 0, -1, right - clearance, behind, -ahead, limit)
    for corner in range(CORNER_COUNT):
        limit = _meet_circle(point, corner_x(car, corner), corner_y(car, corner), clearance, limit)
    return limit


cdef inline double _meet_line(
    const MovingPoint *point,
    double nx,
    double ny,
    double gap,
    double low,
    double high,
    double limit,
) noexcept nogil:
    """When the point reaches a line that lies `gap` behind it along the normal n.

    That counts only if the point has by then moved along Jn by between `low` and `high`.
    """
    if -SKIN < gap < 0:
        gap = 0
    cdef double half_rate = point.yaw_rate / 2
    cdef double normal_speed = nx * point.vx + ny * point.vy
    cdef double tangent_speed = nx * point.vy - ny * point.vx
    cdef double quadratic = half_rate * (gap * half_rate - tangent_speed)
    cdef double u = _falling_root(quadratic, normal_speed, gap, limit)
    if not u < limit:
        return limit
    cdef double scale = 1 + half_rate * half_rate * u * u
    cdef double moved = u * (tangent_speed + half_rate * u * normal_speed) / scale
    return u if low - SEAM <= moved <= high + SEAM else limit


cdef inline double _meet_circle(
    const MovingPoint *point, double x, double y, double radius, double limit
) noexcept nogil:
    """When the point reaches the circle around (x, y)."""
    cdef double dx = point.x - x
    cdef double dy = point.y - y
    cdef double half_rate = point.yaw_rate / 2
    cdef double squared_speed = point.vx * point.vx + point.vy * point.vy
    cdef double constant = max(dx * dx + dy * dy - radius * radius, 0)
    cdef double linear = 2 * (dx * point.vx + dy * point.vy)
    cdef double turning = point.yaw_rate * (dy * point.vx - dx * point.vy)
    cdef double quadratic = constant * half_rate * half_rate + turning + squared_speed
    return _falling_root(quadratic, linear, constant, limit)


cdef inline double _falling_root(double a, double b, double c, double limit) noexcept nogil:
    """Where a u^2 + b u + c falls through zero, if that is in [0, limit); otherwise limit."""
    if c > 0 and c + limit * (b + limit * min(a, 0)) > 0:  # positive all the way
        return limit
    cdef double discriminant = b * b - 4 * a * c
    if discriminant < 0 or (b >= 0 and a >= 0):
        return limit
    # Of the two forms of the root, take the one that does not subtract nearly equal numbers.
    cdef double root
    if b < 0:
        root = 2 * c / (sqrt(discriminant) - b)
    else:
        root = -(b + sqrt(discriminant)) / (2 * a)
    return root if 0 <= root < limit else limit
