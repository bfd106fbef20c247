"""The gap between walls and a rectangular body swept along a path."""

from libc.math cimport ceil, cos, fabs, sin, sqrt

from cython_kernels.corridor.geometry cimport as_body, clamp
from cython_kernels.layout cimport (
    GAP, HEADING, PATH_COLUMNS, STATION, STATION_COLUMNS, WALL_COLUMNS, X0, X1, Y0, Y1, Body, S, X,
    Y, first_wall, require,
)

# The most by which the boxes that stand in for a move may be wider than the body.
cdef double RESOLUTION_M = 0.01
# Bounds the work on one move. Fewer boxes are larger, so the gap errs on the safe side.
cdef double MAX_BOXES = 64
# These avoid dividing by zero where two stations, or the two ends of a wall, coincide.
cdef double TINY_STEP_SQUARED = 1e-12
cdef double TINY_WALL_SQUARED = 1e-300


cdef struct Box:
    double x, y  # of its middle
    double cos_heading, sin_heading
    double half_length, half_width


cdef struct Walls:
    const double* rows
    Py_ssize_t count


def gaps(double[:, ::1] rows, const double[:, ::1] stations, double station,
         const double[:, ::1] edges, double reach, const double[:, ::1] obstacles, tuple body,
         double enough):
    """Fills in the STATION and GAP of each path row. A gap covers the move from the row before.

    `station` is near the first row. Edges within `reach` stations and all obstacles count. Gaps
    above `enough` are reported as `enough`. body is front, rear and half width.
    """
    cdef Body shape = as_body(body)
    cdef Py_ssize_t segment = min(max(<Py_ssize_t>station, 0), stations.shape[0] - 2)
    cdef Py_ssize_t k
    cdef const double* before
    cdef Walls near_edges, all_obstacles
    require(rows.shape[1] == PATH_COLUMNS, "rows must be (n, 8)")
    require(stations.shape[0] >= 2 and stations.shape[1] == STATION_COLUMNS,
            "stations must be (n >= 2, 4)")
    require(edges.shape[1] == WALL_COLUMNS and obstacles.shape[1] == WALL_COLUMNS,
            "walls must be (n, 6)")
    with nogil:
        all_obstacles = _slice(obstacles, 0, obstacles.shape[0])
        for k in range(rows.shape[0]):
            rows[k, STATION] = _station_of(&rows[k, 0], stations, &segment)
        for k in range(rows.shape[0]):
            before = &rows[max(k - 1, 0), 0]
            near_edges = _slice(edges, first_wall(edges, before[STATION] - reach),
                                first_wall(edges, rows[k, STATION] + reach))
            rows[k, GAP] = _swept_gap(before, &rows[k, 0], &shape, near_edges, all_obstacles,
                                      enough)


cdef inline Walls _slice(const double[:, ::1] walls, Py_ssize_t begin,
                         Py_ssize_t end) noexcept nogil:
    if end <= begin:
        return Walls(NULL, 0)
    return Walls(&walls[begin, 0], end - begin)


cdef double _station_of(const double* row, const double[:, ::1] stations,
                        Py_ssize_t* segment) noexcept nogil:
    """Walks `segment` along the road to a row, and returns the row's fractional station."""
    cdef Py_ssize_t last = stations.shape[0] - 2
    cdef Py_ssize_t k = segment[0]
    while k < last and _fraction(row, &stations[k, 0], &stations[k + 1, 0]) > 1:
        k += 1
    while k > 0 and _fraction(row, &stations[k - 1, 0], &stations[k, 0]) < 1:
        k -= 1
    segment[0] = k
    cdef double fraction = max(_fraction(row, &stations[k, 0], &stations[k + 1, 0]), 0)
    if k == last:
        return k + fraction  # the count goes on past the road's end
    return k + min(fraction, 1)


cdef inline double _fraction(const double* row, const double* a, const double* b) noexcept nogil:
    """Where the row falls on the line from station a (0) to station b (1)."""
    cdef double dx = b[X] - a[X]
    cdef double dy = b[Y] - a[Y]
    return ((row[X] - a[X]) * dx + (row[Y] - a[Y]) * dy) / (dx * dx + dy * dy + TINY_STEP_SQUARED)


cdef double _swept_gap(const double* before, const double* row, const Body* body, Walls edges,
                       Walls obstacles, double enough) noexcept nogil:
    """The least gap on the move between two rows.

    One box holds the whole move: the body at its middle, longer by the step and wider by the
    corners' swing. Only if that box is near a wall is the move split among smaller ones.
    """
    cdef double step = row[S] - before[S]
    cdef double turn = fabs(row[HEADING] - before[HEADING])
    cdef double swing = turn * (max(body.front, body.rear) + step) / 2
    cdef double travel = step / 2 + turn * body.half_width / 2
    cdef Box box = _box_between(before, row, 0.5, body, travel, swing)
    cdef double gap_squared = _squared_gap(&box, edges, enough * enough)
    gap_squared = _squared_gap(&box, obstacles, gap_squared)
    if gap_squared >= enough * enough or swing <= RESOLUTION_M / 2:
        return sqrt(gap_squared)

    cdef int count = <int>min(ceil(swing / RESOLUTION_M), MAX_BOXES)
    cdef int k
    gap_squared = enough * enough
    for k in range(count):
        box = _box_between(before, row, (k + 0.5) / count, body, travel / count, swing / count)
        gap_squared = _squared_gap(&box, edges, gap_squared)
        gap_squared = _squared_gap(&box, obstacles, gap_squared)
    return sqrt(gap_squared)


cdef inline Box _box_between(const double* a, const double* b, double t, const Body* body,
                             double longer, double wider) noexcept nogil:
    """The body a fraction t of the way along the arc from row a to row b, grown on each side."""
    cdef double turn = b[HEADING] - a[HEADING]
    cdef double dx = b[X] - a[X]
    cdef double dy = b[Y] - a[Y]
    cdef double bulge = turn * t * (1 - t) / 2  # of the arc from its chord, in chords
    cdef double axle_to_middle = (body.front - body.rear) / 2
    cdef Box box
    box.cos_heading = cos(a[HEADING] + t * turn)
    box.sin_heading = sin(a[HEADING] + t * turn)
    box.x = a[X] + t * dx + bulge * dy + axle_to_middle * box.cos_heading
    box.y = a[Y] + t * dy - bulge * dx + axle_to_middle * box.sin_heading
    box.half_length = (body.front + body.rear) / 2 + longer
    box.half_width = body.half_width + wider
    return box


cdef double _squared_gap(const Box* box, Walls walls, double least_squared) noexcept nogil:
    """The squared distance from a box to the nearest wall, or least_squared if that is less.

    A wall's ends are at (u0, v0) and (u1, v1), with u ahead of the box's middle and v to its left.
    """
    cdef double reach_u = box.half_length + sqrt(least_squared)
    cdef double reach_v = box.half_width + sqrt(least_squared)
    cdef double dx0, dy0, dx1, dy1, u0, v0, u1, v1
    cdef const double* wall
    cdef Py_ssize_t k
    for k in range(walls.count):
        wall = walls.rows + k * WALL_COLUMNS
        dx0 = wall[X0] - box.x
        dy0 = wall[Y0] - box.y
        dx1 = wall[X1] - box.x
        dy1 = wall[Y1] - box.y
        v0 = box.cos_heading * dy0 - box.sin_heading * dx0
        v1 = box.cos_heading * dy1 - box.sin_heading * dx1
        if min(v0, v1) > reach_v or max(v0, v1) < -reach_v:
            continue
        u0 = box.cos_heading * dx0 + box.sin_heading * dy0
        u1 = box.cos_heading * dx1 + box.sin_heading * dy1
        if min(u0, u1) > reach_u or max(u0, u1) < -reach_u:
            continue
        least_squared = min(least_squared, _squared_to_segment(box, u0, v0, u1, v1))
    return least_squared


cdef inline double _squared_to_segment(const Box* box, double u0, double v0, double u1,
                                       double v1) noexcept nogil:
    """The squared distance from the box |u| <= a, |v| <= b to a segment."""
    cdef double a = box.half_length
    cdef double b = box.half_width
    cdef double du = u1 - u0
    cdef double dv = v1 - v0
    cdef double side = du * v0 - dv * u0  # its sign tells on which side the segment's line passes
    # They meet if none of u, v and the segment's normal is a separating axis.
    if (min(u0, u1) <= a and max(u0, u1) >= -a
            and min(v0, v1) <= b and max(v0, v1) >= -b
            and fabs(side) <= a * fabs(dv) + b * fabs(du)):
        return 0
    cdef double to_ends = min(_squared_to_point(box, u0, v0), _squared_to_point(box, u1, v1))
    # Between its ends, it can only be nearest to the corner that reaches furthest towards its line.
    cdef double corner_u = a if -dv * side > 0 else -a
    cdef double corner_v = b if du * side > 0 else -b
    cdef double projection = (corner_u - u0) * du + (corner_v - v0) * dv
    cdef double t = clamp(projection / (du * du + dv * dv + TINY_WALL_SQUARED), 0, 1)
    return min(to_ends, _squared_to_point(box, u0 + t * du, v0 + t * dv))


cdef inline double _squared_to_point(const Box* box, double u, double v) noexcept nogil:
    cdef double beyond_u = max(fabs(u) - box.half_length, 0)
    cdef double beyond_v = max(fabs(v) - box.half_width, 0)
    return beyond_u * beyond_u + beyond_v * beyond_v
