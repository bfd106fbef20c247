# Gates: openings so narrow that a search would rarely line up with them by chance.
#
# A gate spans from a vertex to the nearest point of a wall. It is kept as the pose of a body whose
# centre is in the middle of the opening.
#
#         \   /
#          \ /  vertex
#       +---:---+
#       |   o-->|  the body
#       +---:---+
#   ========:========  wall

from libc.math cimport atan2, fabs, hypot, sin
from libc.stdint cimport uint64_t

from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.manoeuvre.route cimport Pose, body_length
from cython_kernels.manoeuvre.shapes cimport Wall, grown, point_box
from cython_kernels.manoeuvre.store cimport NOT_FOUND

cdef extern from *:
    # Ordinary steps are left to find an opening of more body widths than this, plus clearances.
    const double MAX_GATE_WIDTHS "1.4"
    # Both sides of an opening find it. Two gates are one if they are within this many body widths,
    const double SAME_GATE_WIDTHS "0.25"
    # and if the sine of the angle between them is below this.
    const double SAME_GATE_SINE "0.1"

cdef enum:
    MAX_GATES = 512
    MAX_OPENINGS = 16  # tried from one vertex
    GATES_TRIED = 16  # in the hope of one within reach, so that many gates do not slow each node

cdef struct Gates:
    int count
    Pose centres[MAX_GATES]  # facing either way through the gate


cdef inline void find_gates(Gates *gates, Scene scene, long long work_limit) noexcept nogil:
    """Collect the narrow openings that the body fits, until `scene.work` reaches the limit."""
    cdef double half_length = body_length(&scene.car) / 2
    cdef double half_width = scene.car.half_width
    cdef Pose openings[MAX_OPENINGS]
    cdef Py_ssize_t k
    cdef int count, j
    gates.count = 0
    for k in range(scene.wall_count):
        if scene.work >= work_limit:
            return
        count = _find_openings(openings, scene, scene.walls[k].x1, scene.walls[k].y1)
        for j in range(count):
            if gates.count == MAX_GATES:
                break
            if not scene.blocks(openings[j], half_length, half_width, 0):
                _add_unless_known(gates, openings[j], SAME_GATE_WIDTHS * 2 * half_width)


cdef inline int gate_within_reach(
    const Gates *gates, Pose pose, double reach, uint64_t draw
) noexcept nogil:
    """The number of a gate near the pose, or NOT_FOUND. `draw` picks where to begin looking."""
    cdef double dx, dy
    cdef int number, k
    for k in range(min(gates.count, GATES_TRIED)):
        number = (draw + k) % gates.count
        dx = gates.centres[number].x - pose.x
        dy = gates.centres[number].y - pose.y
        if dx * dx + dy * dy < reach * reach:
            return number
    return NOT_FOUND


cdef inline int _find_openings(Pose *openings, Scene scene, double x, double y) noexcept nogil:
    """Fill in the middles of the narrow openings beside a vertex, and return their count."""
    cdef double narrowest = 2 * scene.car.half_width
    cdef double widest = MAX_GATE_WIDTHS * narrowest + 2 * scene.max_clearance
    cdef const Wall *wall
    cdef double along, dx, dy
    cdef int count = 0
    cdef Py_ssize_t k
    scene.collect_near(Pose(x, y, 0), grown(point_box(0, 0), widest))
    for k in range(scene.near_count):
        wall = &scene.near[k]
        along = min(max(-wall.x0 * wall.ux - wall.y0 * wall.uy, 0), wall.length)
        dx = wall.x0 + along * wall.ux
        dy = wall.y0 + along * wall.uy
        if count < MAX_OPENINGS and narrowest * narrowest < dx * dx + dy * dy < widest * widest:
            openings[count] = Pose(x + dx / 2, y + dy / 2, atan2(dx, -dy))
            count += 1
    return count


cdef inline void _add_unless_known(Gates *gates, Pose centre, double radius) noexcept nogil:
    cdef const Pose *known
    cdef int k
    for k in range(gates.count):
        known = &gates.centres[k]
        if (
            hypot(known.x - centre.x, known.y - centre.y) < radius
            and fabs(sin(known.heading - centre.heading)) < SAME_GATE_SINE
        ):
            return
    gates.centres[gates.count] = centre
    gates.count += 1
