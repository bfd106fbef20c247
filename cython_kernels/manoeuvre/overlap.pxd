# Overlap and distance between a wall and a box that both stand still.
#
# Overlap is the separating axis test: Gottschalk, Lin and Manocha, "OBBTree: A Hierarchical
# Structure for Rapid Interference Detection" (1996).

from libc.math cimport fabs, hypot

from cython_kernels.manoeuvre.route cimport Pose
from cython_kernels.manoeuvre.shapes cimport Box, Wall


cdef inline Wall wall_between(double x0, double y0, double x1, double y1) noexcept nogil:
    """A wall with no clearance. One of no length points along x."""
    cdef Wall wall = Wall(
        x0=x0, y0=y0, x1=x1, y1=y1, clearance=0, end_clearance=0, ux=1, uy=0, length=0
    )
    wall.length = hypot(x1 - x0, y1 - y0)
    if wall.length != 0:
        wall.ux = (x1 - x0) / wall.length
        wall.uy = (y1 - y0) / wall.length
    return wall


cdef inline Wall seen_from(const Wall *wall, Pose pose, double c, double s) noexcept nogil:
    """The wall in the frame of the pose. c and s are the cosine and sine of the pose's heading."""
    cdef double dx0 = wall.x0 - pose.x
    cdef double dy0 = wall.y0 - pose.y
    cdef double dx1 = wall.x1 - pose.x
    cdef double dy1 = wall.y1 - pose.y
    return Wall(
        x0=c * dx0 + s * dy0,
        y0=c * dy0 - s * dx0,
        x1=c * dx1 + s * dy1,
        y1=c * dy1 - s * dx1,
        clearance=wall.clearance,
        end_clearance=wall.end_clearance,
        ux=c * wall.ux + s * wall.uy,
        uy=c * wall.uy - s * wall.ux,
        length=wall.length,
    )


cdef inline Box world_box(Box box, Pose pose, double c, double s) noexcept nogil:
    """The world's box around a box in the frame of the pose. c and s are as for `seen_from`."""
    cdef double ahead = (box.x0 + box.x1) / 2
    cdef double left = (box.y0 + box.y1) / 2
    cdef double half_length = box.x1 - ahead
    cdef double half_width = box.y1 - left
    cdef double x = pose.x + c * ahead - s * left
    cdef double y = pose.y + s * ahead + c * left
    cdef double dx = fabs(c) * half_length + fabs(s) * half_width
    cdef double dy = fabs(s) * half_length + fabs(c) * half_width
    return Box(x - dx, y - dy, x + dx, y + dy)


cdef inline Box box_around(const Wall *wall) noexcept nogil:
    return Box(
        min(wall.x0, wall.x1), min(wall.y0, wall.y1), max(wall.x0, wall.x1), max(wall.y0, wall.y1)
    )


cdef inline bint overlap(Box a, Box b) noexcept nogil:
    # This is the innermost test. Unlike `and`, `&` needs no branch for each comparison.
    return (a.x0 <= b.x1) & (a.x1 >= b.x0) & (a.y0 <= b.y1) & (a.y1 >= b.y0)


cdef inline bint crosses(const Wall *wall, Box box) noexcept nogil:
    """Whether neither x, nor y, nor the wall's normal separates the wall from the box."""
    # From the wall to the box's centre, and from there to its edge: all doubled.
    cdef double dx = box.x0 + box.x1 - 2 * wall.x0
    cdef double dy = box.y0 + box.y1 - 2 * wall.y0
    cdef double offset = wall.ux * dy - wall.uy * dx
    cdef double extent = fabs(wall.ux) * (box.y1 - box.y0) + fabs(wall.uy) * (box.x1 - box.x0)
    return overlap(box_around(wall), box) & (fabs(offset) <= extent)


cdef inline double squared_gap(
    const Wall *wall, double half_length, double half_width
) noexcept nogil:
    """The squared distance from the wall to the box |x| <= half_length, |y| <= half_width."""
    if crosses(wall, Box(-half_length, -half_width, half_length, half_width)):
        return 0
    # Between its ends, the wall can only be nearest to the corner that reaches furthest towards
    # its line.
    cdef double side = wall.ux * wall.y0 - wall.uy * wall.x0
    cdef double corner_x = half_length if -wall.uy * side > 0 else -half_length
    cdef double corner_y = half_width if wall.ux * side > 0 else -half_width
    cdef double along = (corner_x - wall.x0) * wall.ux + (corner_y - wall.y0) * wall.uy
    along = min(max(along, 0), wall.length)
    cdef double foot_x = wall.x0 + along * wall.ux
    cdef double foot_y = wall.y0 + along * wall.uy
    return min(
        _squared_point_gap(wall.x0, wall.y0, half_length, half_width),
        _squared_point_gap(wall.x1, wall.y1, half_length, half_width),
        _squared_point_gap(foot_x, foot_y, half_length, half_width),
    )


cdef inline double _squared_point_gap(
    double x, double y, double half_length, double half_width
) noexcept nogil:
    cdef double dx = max(fabs(x) - half_length, 0)
    cdef double dy = max(fabs(y) - half_width, 0)
    return dx * dx + dy * dy
