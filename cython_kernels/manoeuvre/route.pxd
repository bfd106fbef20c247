# Poses, arcs, and chains of arcs with the score that the manoeuvre kernels minimise.

from libc.math cimport M_PI, cos, fabs, floor, sin, sqrt

cdef enum:
    MAX_ARCS = 2048
    REVERSAL = 1000000000  # what a reverse stroke adds to a score: more than any length

cdef struct Pose:
    double x
    double y
    double heading

cdef struct Arc:
    double length  # negative in reverse
    double curvature

cdef struct Car:  # lengths are from the middle of the rear axle
    double front
    double rear
    double half_width
    double lock  # the largest curvature

cdef struct Route:
    int count
    bint overflowed
    Arc arcs[MAX_ARCS]


cdef inline double wrap(double angle) noexcept nogil:
    return angle - 2 * M_PI * floor(angle / (2 * M_PI) + 0.5)


cdef inline Pose advance(Pose pose, Arc arc) noexcept nogil:
    cdef double half = arc.length * arc.curvature / 2
    cdef double chord = arc.length * sin(half) / half if half != 0 else arc.length
    return Pose(pose.x + chord * cos(pose.heading + half), pose.y + chord * sin(pose.heading + half),
                pose.heading + 2 * half)


cdef inline double least_length(const Car *car, Pose a, Pose b) noexcept nogil:
    """No drive between the poses is shorter."""
    cdef double dx = b.x - a.x, dy = b.y - a.y
    return max(sqrt(dx * dx + dy * dy), fabs(wrap(b.heading - a.heading)) / car.lock)


cdef inline double joint_cost(const Car *car) noexcept nogil:
    """The distance that is worth driving to save one stop for turning the wheels."""
    return 0.25 * (car.front + car.rear)


cdef inline double shortest_arc(const Car *car) noexcept nogil:
    """Below this an arc is a sliver, which a vehicle cannot drive accurately."""
    return 0.004 * (car.front + car.rear)


cdef inline double arc_cost(const Car *car, double length) noexcept nogil:
    return fabs(length) + joint_cost(car) * (10 if fabs(length) < shortest_arc(car) else 1)


cdef inline void clear(Route *route) noexcept nogil:
    route.count, route.overflowed = 0, False


cdef inline void append(Route *route, Arc arc) noexcept nogil:
    """Add an arc. One on the same circle as the last arc lengthens or shortens that."""
    if route.count and fabs(route.arcs[route.count - 1].curvature - arc.curvature) < 1e-10:
        route.count -= 1
        arc.length += route.arcs[route.count].length
    if fabs(arc.length) < 1e-7:
        return
    if route.count == MAX_ARCS:
        route.overflowed = True
    else:
        route.arcs[route.count] = arc
        route.count += 1


cdef inline void copy(Route *target, const Route *source) noexcept nogil:
    cdef int k
    target.count, target.overflowed = source.count, source.overflowed
    for k in range(source.count):
        target.arcs[k] = source.arcs[k]


cdef inline double score(const Car *car, const Route *route) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(route.count):
        total += arc_cost(car, route.arcs[k].length)
        if route.arcs[k].length < 0 and (k == 0 or route.arcs[k - 1].length > 0):
            total += REVERSAL
    return total
