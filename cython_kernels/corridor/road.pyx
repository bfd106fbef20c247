"""A road's geometry: pairing its edges, the room that it leaves a body, and where it crosses itself."""

from libc.math cimport INFINITY, cos, hypot, sin, sqrt

from cython_kernels.layout cimport (HALF_WIDTH, HEADING, SIDE, STATION_COLUMNS, WALL_COLUMNS, X0, X1, Y0,
                                    Y1, Body, X, Y, first_wall, require)


def pair(const double[:, ::1] left, const double[:, ::1] right, double[:, ::1] walls, double[:, ::1] rungs):
    """Climb both edges like a ladder, always taking the shorter next rung.

    left (n, 2) and right (m, 2) in driving order. Writes walls (n + m - 2, 6), the pieces in the order passed and
    without their stations, and rungs (n + m - 1, 3): the middle x, y and half the length of each rung.
    """
    cdef Py_ssize_t n = left.shape[0], m = right.shape[0], i = 0, j = 0, k
    cdef const double *start
    cdef bint on_left
    require(n > 0 and m > 0 and left.shape[1] == 2 and right.shape[1] == 2, "edges must be (n, 2)")
    require(walls.shape[0] == n + m - 2 and walls.shape[1] == WALL_COLUMNS, "walls must be (n + m - 2, 6)")
    require(rungs.shape[0] == n + m - 1 and rungs.shape[1] == 3, "rungs must be (n + m - 1, 3)")
    with nogil:
        for k in range(n + m - 1):
            rungs[k, 0], rungs[k, 1] = (left[i, 0] + right[j, 0]) / 2, (left[i, 1] + right[j, 1]) / 2
            rungs[k, 2] = hypot(left[i, 0] - right[j, 0], left[i, 1] - right[j, 1]) / 2
            if k == n + m - 2:
                break
            on_left = j == m - 1 or (i < n - 1 and _apart2(&left[i + 1, 0], &right[j, 0])
                                     < _apart2(&left[i, 0], &right[j + 1, 0]))
            start = &left[i, 0] if on_left else &right[j, 0]
            walls[k, X0], walls[k, Y0], walls[k, X1], walls[k, Y1] = start[0], start[1], start[2], start[3]
            walls[k, SIDE] = -1 if on_left else 1
            i, j = i + on_left, j + (not on_left)


def edge_room(const double[:, ::1] stations, const double[:, ::1] edges, double reach, tuple body, double[:, ::1] room,
              Py_ssize_t first=0):
    """How far a body that stands along each station can slide sideways before it meets an edge.

    stations (n, 4), from the road's station `first` on; the edges' walls within `reach` stations count; body is front,
    rear and half width. Writes room (n, 2): the rear axle's rightmost and leftmost offsets, positive to the left.
    """
    cdef Body shape = Body(body[0], body[1], body[2])
    cdef Py_ssize_t k, wall
    cdef double c, s
    _check(stations, edges, room)
    with nogil:
        for k in range(stations.shape[0]):
            c, s = cos(stations[k, HEADING]), sin(stations[k, HEADING])
            room[k, 0] = shape.half_width - stations[k, HALF_WIDTH]
            room[k, 1] = stations[k, HALF_WIDTH] - shape.half_width
            for wall in range(first_wall(edges, first + k - reach), first_wall(edges, first + k + reach)):
                _narrow(&stations[k, 0], c, s, &edges[wall, 0], edges[wall, SIDE], &shape, &room[k, 0])


def narrow(const double[:, ::1] stations, const double[:, ::1] obstacles, tuple body, double[:, ::1] room):
    """Take from `room` what the obstacles' walls need, each on its side."""
    cdef Body shape = Body(body[0], body[1], body[2])
    cdef Py_ssize_t k, wall
    cdef double c, s
    _check(stations, obstacles, room)
    with nogil:
        for k in range(stations.shape[0] if obstacles.shape[0] else 0):
            c, s = cos(stations[k, HEADING]), sin(stations[k, HEADING])
            for wall in range(obstacles.shape[0]):
                _narrow(&stations[k, 0], c, s, &obstacles[wall, 0], obstacles[wall, SIDE], &shape, &room[k, 0])


def first_shut(double[:, ::1] room, Py_ssize_t begin, double doubt):
    """The first station from `begin` on whose room is over `doubt` short, or None. Earlier ones are eased to that."""
    cdef Py_ssize_t k
    cdef double middle
    require(room.shape[1] == 2, "room must be (n, 2)")
    for k in range(room.shape[0]):
        if room[k, 0] - room[k, 1] > doubt:
            if k >= begin:
                return k
            middle = (room[k, 0] + room[k, 1]) / 2
            room[k, 0], room[k, 1] = middle + doubt / 2, middle - doubt / 2
    return None


def shadow(const double[:, ::1] stations, const double[:, ::1] walls, tuple body, const double[:, ::1] room):
    """What one obstacle takes from `room`, or None if it takes nothing.

    Returns the first and last stations at which it is in the way, the lowest and highest offsets that it rules out,
    and the lowest and highest that `room` allows all along it.
    """
    cdef Body shape = Body(body[0], body[1], body[2])
    cdef Py_ssize_t k, wall, first = -1, last = -1
    cdef double c, s, radius = 0, low = INFINITY, high = -INFINITY, room_low = -INFINITY, room_high = INFINITY
    cdef double left_of[2]
    _check(stations, walls, room)
    with nogil:
        for wall in range(walls.shape[0]):
            radius = max(radius, sqrt(_apart2(&walls[0, 0], &walls[wall, 0])))
        radius += shape.front + shape.rear
        for k in range(stations.shape[0] if walls.shape[0] else 0):
            if _apart2(&stations[k, 0], &walls[0, 0]) > (radius + stations[k, HALF_WIDTH]) ** 2:
                continue
            c, s = cos(stations[k, HEADING]), sin(stations[k, HEADING])
            left_of[0], left_of[1] = -INFINITY, INFINITY
            for wall in range(walls.shape[0]):
                _narrow(&stations[k, 0], c, s, &walls[wall, 0], -1, &shape, left_of)
                _narrow(&stations[k, 0], c, s, &walls[wall, 0], 1, &shape, left_of)
            if left_of[1] < room[k, 1] and left_of[0] > room[k, 0]:
                first, last = k if first < 0 else first, k
                low, high = min(low, left_of[1]), max(high, left_of[0])
                room_low, room_high = max(room_low, room[k, 0]), min(room_high, room[k, 1])
    return None if first < 0 else (first, last, low, high, room_low, room_high)


def gates(const double[:, ::1] stations, const double[:, ::1] room, Py_ssize_t phase, Py_ssize_t stride, double widen,
          frame, double[:, ::1] out):
    """The SVM's training points, left and right in turn, `widen` outside the room. Returns their count.

    Stations are taken in groups of `stride`, the first being `phase` into its group. Each group gives its tightest
    place on either side, and both ends give their own. frame is x, y, angle and stretch, as in paths.unstretch.
    """
    cdef double x, y, angle, stretch, dx, dy, c, s, offset
    cdef Py_ssize_t n = stations.shape[0], count = 0, begin = 0, end = 1, k, best, side
    x, y, angle, stretch = frame
    require(stations.shape[1] == STATION_COLUMNS and room.shape[0] == n and room.shape[1] == 2 and 0 <= phase < stride
            and out.shape[0] >= 2 * n and out.shape[1] == 2, "shapes must be (n, 4), (n, 2) and (2n or more, 2)")
    with nogil:
        c, s = cos(angle), sin(angle)
        while begin < n:
            for side in range(1, -1, -1):
                best = (begin + end - 1) // 2
                for k in range(begin, end):
                    if (2 * side - 1) * (room[best, side] - room[k, side]) > 1e-3:
                        best = k
                offset = room[best, side] + (2 * side - 1) * widen
                dx = stations[best, X] - x - offset * sin(stations[best, HEADING])
                dy = stations[best, Y] - y + offset * cos(stations[best, HEADING])
                out[count, 0], out[count, 1] = c * dx + s * dy, (c * dy - s * dx) * stretch
                count += 1
            begin, end = end, max(min(end + stride - (end + phase) % stride, n - 1), end + 1)
    return count


def uncrossed(const double[:, ::1] stations, Py_ssize_t first, Py_ssize_t here, Py_ssize_t stop, double spacing):
    """Shrink the range first..stop around `here` until the road in it does not run over itself. Returns both ends."""
    cdef Py_ssize_t a, b = first, stride
    cdef double widths
    require(stations.shape[1] == STATION_COLUMNS and 0 <= first <= here < stop <= stations.shape[0], "bad range")
    with nogil:
        stride = max(1, <Py_ssize_t>(stations[here, HALF_WIDTH] / spacing))
        while b < stop:
            a = b - stride
            while a >= first:
                widths = stations[a, HALF_WIDTH] + stations[b, HALF_WIDTH]
                if (b - a) * spacing > 3 * widths and _apart2(&stations[a, 0], &stations[b, 0]) < (0.7 * widths) ** 2:
                    # Leave out a road's width more, so that the two passes do not even touch.
                    if a + 2 * stride < here:
                        first = a + 2 * stride
                    else:
                        stop = max(b - 2 * stride, here + 1)
                    break
                a -= stride
            b += stride
    return first, stop


cdef int _check(const double[:, ::1] stations, const double[:, ::1] walls, const double[:, ::1] room) except -1:
    return require(stations.shape[1] == STATION_COLUMNS and walls.shape[1] == WALL_COLUMNS and room.shape[1] == 2
                   and room.shape[0] == stations.shape[0], "shapes must be (n, 4), (m, 6) and (n, 2)")


cdef inline double _apart2(const double *a, const double *b) noexcept nogil:
    return (a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1])


cdef inline void _narrow(const double *station, double c, double s, const double *wall, double side,
                         const Body *body, double *bounds) noexcept nogil:
    """Move one of the two bounds in to the part of the wall that lies beside the body."""
    cdef double ax = wall[X0] - station[X], ay = wall[Y0] - station[Y]
    cdef double bx = wall[X1] - station[X], by = wall[Y1] - station[Y]
    cdef double u0 = c * ax + s * ay, u1 = c * bx + s * by, v0, v1, slope
    if (u0 > body.front and u1 > body.front) or (u0 < -body.rear and u1 < -body.rear):
        return
    v0, v1 = c * ay - s * ax, c * by - s * bx
    if u0 != u1:
        slope = (v1 - v0) / (u1 - u0)
        v0 += slope * (min(max(u0, -body.rear), body.front) - u0)
        v1 += slope * (min(max(u1, -body.rear), body.front) - u1)
    # A wall that lies wholly beyond the far edge belongs to the other leg of a hairpin.
    if side < 0 and max(v0, v1) > -station[HALF_WIDTH]:
        bounds[1] = min(bounds[1], min(v0, v1) - body.half_width)
    elif side > 0 and min(v0, v1) < station[HALF_WIDTH]:
        bounds[0] = max(bounds[0], max(v0, v1) + body.half_width)
