# Openings so narrow that a search would rarely hit them by chance, and the pose that passes through the middle of each.

from libc.math cimport atan2, fabs, hypot, sin

from cython_kernels.manoeuvre.collision cimport Box, Scene, Wall, grown
from cython_kernels.manoeuvre.route cimport Pose

cdef enum:
    MAX_GATES = 512
    MOST_ACROSS = 16  # openings tried from one vertex

cdef struct Gates:
    int count
    Pose middles[MAX_GATES]  # of the body, facing either way through the gate


cdef inline void find_gates(Gates *gates, Scene scene, long long work) noexcept nogil:
    """A gate is the way from a vertex to the nearest point of a wall, if the body fits with under 40% to spare."""
    cdef double width = 2 * scene.car.half_width, widest = 1.4 * width + 2 * scene.most_clearance, along, x, y
    cdef Pose across[MOST_ACROSS]
    cdef const Wall *wall
    cdef const Wall *other
    cdef Py_ssize_t k, j, count
    gates.count = 0
    for k in range(scene.count):
        if scene.work >= work:
            return
        wall, count = &scene.walls[k], 0
        scene.look(Pose(wall.x1, wall.y1, 0), grown(Box(0, 0, 0, 0), widest))
        for j in range(scene.near_count):
            other = &scene.near[j]
            along = min(max(-other.x0 * other.ux - other.y0 * other.uy, 0), other.length)
            x, y = other.x0 + along * other.ux, other.y0 + along * other.uy
            if count < MOST_ACROSS and width * width < x * x + y * y < widest * widest:
                across[count] = Pose(wall.x1 + x / 2, wall.y1 + y / 2, atan2(x, -y))
                count += 1
        for j in range(count):
            if gates.count < MAX_GATES and not scene.blocks(across[j], (scene.car.front + scene.car.rear) / 2,
                                                            scene.car.half_width, 0):
                _add_unless_known(gates, across[j], width / 4)


cdef inline void _add_unless_known(Gates *gates, Pose middle, double near) noexcept nogil:
    cdef const Pose *known
    cdef int k
    for k in range(gates.count):
        known = &gates.middles[k]
        if hypot(known.x - middle.x, known.y - middle.y) < near and fabs(sin(known.heading - middle.heading)) < 0.1:
            return
    gates.middles[gates.count] = middle
    gates.count += 1
