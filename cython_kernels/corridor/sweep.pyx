"""The gap between walls and a rectangular body swept along a path."""

from libc.math cimport ceil, cos, fabs, sin, sqrt

from cython_kernels.layout cimport (GAP, HEADING, PATH_COLUMNS, STATION, STATION_COLUMNS, WALL_COLUMNS,
                                    X0, X1, Y0, Y1, Body, S, X, Y, first_wall, require)

cdef double RESOLUTION = 0.01  # the most by which a post between two checked poses can be nearer than reported

cdef struct Frame:  # the middle of the body, and the cosine and sine of its heading
    double x
    double y
    double c
    double s


def gaps(double[:, ::1] rows, const double[:, ::1] stations, double station, const double[:, ::1] edges,
         double reach, const double[:, ::1] obstacles, tuple body, double enough):
    """Fill in the STATION and GAP of each path row. A row's gap covers the whole move from the row before it.

    `station` is near the first row. Edges within `reach` stations and all obstacles count. Gaps above `enough` are
    reported as `enough`. body is front, rear and half width.
    """
    cdef Body shape = Body(body[0], body[1], body[2])
    cdef Py_ssize_t k, begin, end, at = min(max(<Py_ssize_t>station, 0), stations.shape[0] - 2)
    require(rows.shape[1] == PATH_COLUMNS, "rows must be (n, 8)")
    require(stations.shape[0] >= 2 and stations.shape[1] == STATION_COLUMNS, "stations must be (n >= 2, 4)")
    require(edges.shape[1] == WALL_COLUMNS and obstacles.shape[1] == WALL_COLUMNS, "walls must be (n, 6)")
    with nogil:
        for k in range(rows.shape[0]):
            rows[k, STATION] = _station_of(&rows[k, 0], stations, &at)
        for k in range(rows.shape[0]):
            begin = first_wall(edges, rows[max(k - 1, 0), STATION] - reach)
            end = first_wall(edges, rows[k, STATION] + reach)
            rows[k, GAP] = _swept_gap(&rows[max(k - 1, 0), 0], &rows[k, 0], &shape, enough,
                                      &edges[begin, 0] if end > begin else NULL, end - begin,
                                      &obstacles[0, 0] if obstacles.shape[0] else NULL, obstacles.shape[0])


cdef inline double _along(const double *row, const double *a, const double *b) noexcept nogil:
    """Where the row falls on the line from station a (0) to station b (1)."""
    cdef double dx = b[X] - a[X], dy = b[Y] - a[Y]
    return ((row[X] - a[X]) * dx + (row[Y] - a[Y]) * dy) / (dx * dx + dy * dy + 1e-12)


cdef double _station_of(const double *row, const double[:, ::1] stations, Py_ssize_t *at) noexcept nogil:
    while at[0] < stations.shape[0] - 2 and _along(row, &stations[at[0], 0], &stations[at[0] + 1, 0]) > 1:
        at[0] += 1
    while at[0] > 0 and _along(row, &stations[at[0] - 1, 0], &stations[at[0], 0]) < 1:
        at[0] -= 1
    cdef double along = max(_along(row, &stations[at[0], 0], &stations[at[0] + 1, 0]), 0)
    return at[0] + (along if at[0] == stations.shape[0] - 2 else min(along, 1))  # it counts on past the road's end


cdef double _swept_gap(const double *before, const double *row, const Body *body, double enough, const double *edges,
                       Py_ssize_t edge_count, const double *obstacles, Py_ssize_t obstacle_count) noexcept nogil:
    # One box holds the whole move: the body at its middle, longer by the step and wider by the corners' swing.
    # Only if that box is near a wall are poses checked one by one, closely enough to hold RESOLUTION.
    cdef double step = row[S] - before[S], turn = fabs(row[HEADING] - before[HEADING])
    cdef double half_length = (body.front + body.rear) / 2, gap2 = enough * enough
    cdef double swing = turn * (max(body.front, body.rear) + step) / 2
    cdef double stretch = step / 2 + turn * body.half_width / 2
    cdef Frame frame = _between(before, row, 0.5, body)
    cdef int k, count
    gap2 = _gap2(&frame, half_length + stretch, body.half_width + swing, edges, edge_count, gap2)
    gap2 = _gap2(&frame, half_length + stretch, body.half_width + swing, obstacles, obstacle_count, gap2)
    if gap2 >= enough * enough or swing <= RESOLUTION / 2:
        return sqrt(gap2)
    count, gap2 = <int>min(ceil(swing / RESOLUTION), 64), enough * enough
    for k in range(count):
        frame = _between(before, row, (k + 0.5) / count, body)
        gap2 = _gap2(&frame, half_length + stretch / count, body.half_width + swing / count, edges, edge_count, gap2)
        gap2 = _gap2(&frame, half_length + stretch / count, body.half_width + swing / count, obstacles,
                     obstacle_count, gap2)
    return sqrt(gap2)


cdef inline Frame _between(const double *a, const double *b, double t, const Body *body) noexcept nogil:
    """The body a fraction t of the way along the arc from row a to row b."""
    cdef double turn = b[HEADING] - a[HEADING], dx = b[X] - a[X], dy = b[Y] - a[Y]
    cdef double bulge = turn * t * (1 - t) / 2, middle = (body.front - body.rear) / 2
    cdef double c = cos(a[HEADING] + t * turn), s = sin(a[HEADING] + t * turn)
    return Frame(a[X] + t * dx + bulge * dy + middle * c, a[Y] + t * dy - bulge * dx + middle * s, c, s)


cdef double _gap2(const Frame *frame, double half_length, double half_width, const double *walls, Py_ssize_t count,
                  double least2) noexcept nogil:
    """The squared distance from a box to the nearest wall, or least2 if that is less."""
    cdef double near = sqrt(least2), ax, ay, bx, by, u0, v0, u1, v1
    cdef const double *wall
    cdef Py_ssize_t k
    for k in range(count):
        wall = walls + k * WALL_COLUMNS
        ax, ay, bx, by = wall[X0] - frame.x, wall[Y0] - frame.y, wall[X1] - frame.x, wall[Y1] - frame.y
        v0, v1 = frame.c * ay - frame.s * ax, frame.c * by - frame.s * bx
        if min(v0, v1) > half_width + near or max(v0, v1) < -half_width - near:
            continue
        u0, u1 = frame.c * ax + frame.s * ay, frame.c * bx + frame.s * by
        if min(u0, u1) > half_length + near or max(u0, u1) < -half_length - near:
            continue
        least2 = min(least2, _box_to_segment2(half_length, half_width, u0, v0, u1, v1))
    return least2


cdef inline double _box_to_segment2(double a, double b, double u0, double v0, double u1, double v1) noexcept nogil:
    """From the box |u| <= a, |v| <= b."""
    cdef double du = u1 - u0, dv = v1 - v0, side = du * v0 - dv * u0, cu, cv, t, least2
    cdef bint overlap = min(u0, u1) <= a and max(u0, u1) >= -a and min(v0, v1) <= b and max(v0, v1) >= -b
    if overlap and fabs(side) <= a * fabs(dv) + b * fabs(du):  # no separating axis
        return 0
    least2 = min(_box_to_point2(a, b, u0, v0), _box_to_point2(a, b, u1, v1))
    # Between its ends, the segment can only be nearest to the corner that reaches furthest towards its line.
    cu, cv = (a if -dv * side > 0 else -a), (b if du * side > 0 else -b)
    t = min(max(((cu - u0) * du + (cv - v0) * dv) / (du * du + dv * dv + 1e-300), 0), 1)
    return min(least2, _box_to_point2(a, b, u0 + t * du, v0 + t * dv))


cdef inline double _box_to_point2(double a, double b, double u, double v) noexcept nogil:
    u, v = max(fabs(u) - a, 0), max(fabs(v) - b, 0)
    return u * u + v * v
