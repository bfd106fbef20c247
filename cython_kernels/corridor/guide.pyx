"""A guide for the SVM's training points where the room is tight: the smoothest offsets from the road's middle at
which the whole body fits, turned as it really is on its way from one side to the other."""

from libc.math cimport cos, fabs, hypot, lround, sin, sqrt, tan
from libc.string cimport memcpy, memset

from cython_kernels.layout cimport CURVATURE, HEADING, PATH_COLUMNS, STATION_COLUMNS, Body, X, Y, require

cdef enum:
    MOST = 256  # stations
    BAND = 4
    ROUNDS = 24

# Weights of a metre's squared intrusion, against that of the squared bend in a body's length.
cdef double PINNED = 1e7, INTO_CLEARANCE = 1e4, INTO_SPARE = 10
cdef double TOLERANCE_M = 0.02  # for what the SVM and the linear model change

cdef struct Normal:  # the normal equations of a banded least-squares problem; a[k][j] lies in row k and column k - j
    double a[MOST][BAND]
    double b[MOST]


def pairs(const double[:, ::1] stations, const double[:, ::1] room, const double[::1] start, Py_ssize_t at,
          tuple body, double spare, double spacing, Py_ssize_t stride, double apart, double[:, ::1] out):
    """Training points `apart` to the left and right of the guide, at every `stride` stations. Returns their count.

    stations (n, 4); room (n, 2) is that of a slice of the body, one spacing long; body is front, rear and half width.
    The guide passes through the path row `start`, which is beside station `at`, with its heading and curvature.
    """
    cdef Body shape = Body(body[0], body[1], body[2])
    cdef Py_ssize_t n = stations.shape[0], count = 0, k, side
    cdef double y[MOST]
    cdef double dx, dy, length
    cdef double points[MOST][2]
    require(stations.shape[1] == STATION_COLUMNS and room.shape[0] == n and room.shape[1] == 2 and n <= MOST
            and start.shape[0] == PATH_COLUMNS and out.shape[0] >= 2 * n and out.shape[1] == 2 and stride > 0,
            "shapes must be (n <= 256, 4), (n, 2), (8,) and (2n or more, 2)")
    if n < 4 or not 0 <= at < n or not cos(start[HEADING] - stations[at, HEADING]) > 0.5:
        return 0
    with nogil:
        _solve(stations, room, &start[0], min(max(at, 1), n - 2), &shape, spare, spacing, y)
        for k in range(n):
            points[k][0] = stations[k, X] - y[k] * sin(stations[k, HEADING])
            points[k][1] = stations[k, Y] + y[k] * cos(stations[k, HEADING])
        for k in range(n):
            if k % stride == 0 or k == n - 1:
                dx = points[min(k + 1, n - 1)][0] - points[max(k - 1, 0)][0]
                dy = points[min(k + 1, n - 1)][1] - points[max(k - 1, 0)][1]
                length = hypot(dx, dy)
                if not 0 < length < 10 * spacing:
                    count = 0
                    break
                for side in range(1, -2, -2):
                    out[count, 0] = points[k][0] - side * apart * dy / length
                    out[count, 1] = points[k][1] + side * apart * dx / length
                    count += 1
    return count


cdef void _solve(const double[:, ::1] stations, const double[:, ::1] room, const double *start, Py_ssize_t at,
                 const Body *body, double spare, double ds, double *y) noexcept nogil:
    """Newton's method on the roughness plus the squared intrusions, whose weight rises so that it cannot cycle far."""
    cdef Py_ssize_t n = stations.shape[0], k, j, turn
    cdef Py_ssize_t tail = lround(body.rear / ds), nose = lround(body.front / ds)
    cdef double c[MOST]
    cdef double s[MOST]
    cdef double before[MOST]
    cdef double weight, slope, shift, wider, u, moved
    cdef Normal rough, whole
    memset(&rough, 0, sizeof(Normal))
    _roughness(&rough, stations, body.front + body.rear, ds)
    _pin(&rough, stations, start, at, ds)
    for k in range(n):
        c[k], s[k], y[k] = cos(stations[k, HEADING]), sin(stations[k, HEADING]), (room[k, 0] + room[k, 1]) / 2
        _add(&rough, k, 1e-4, y[k], 1, 0, 0, 0, 1)
    for turn in range(ROUNDS):
        whole, weight = rough, min(INTO_SPARE * 3.0 ** (turn - 2), INTO_CLEARANCE)
        for k in range(at + 1, n - 1 if turn else 0):
            slope = (y[k + 1] - y[k - 1]) / (2 * ds)
            wider = body.half_width * (sqrt(1 + min(slope * slope, 0.5)) - 1) + TOLERANCE_M
            for j in range(max(-tail, -k), min(nose, n - 1 - k) + 1):
                # The slice of the body beside station k + j. Where the road bends, that station lies to one side.
                shift = (c[k] * (stations[k + j, Y] - stations[k, Y]) - s[k] * (stations[k + j, X] - stations[k, X]))
                u = -body.rear if j == -tail else (j - 0.5) * ds
                _keep_in(&whole, k, y, u / (2 * ds), room[k + j, 0] + shift + wider, room[k + j, 1] + shift - wider,
                         spare, weight)
                u = body.front if j == nose else (j + 0.5) * ds
                _keep_in(&whole, k, y, u / (2 * ds), room[k + j, 0] + shift + wider, room[k + j, 1] + shift - wider,
                         spare, weight)
        memcpy(before, y, n * sizeof(double))
        _cholesky_solve(&whole, n, y)
        moved = 0
        for k in range(n):
            moved = max(moved, fabs(y[k] - before[k]))
        if weight == INTO_CLEARANCE and moved < 1e-3:
            return


cdef void _roughness(Normal *normal, const double[:, ::1] stations, double length, double ds) noexcept nogil:
    """The curvature, which is the road's plus y'', and its change over half the body's length."""
    cdef Py_ssize_t k
    cdef double weight = (length / ds) ** 4
    for k in range(1, stations.shape[0] - 1):
        _add(normal, k - 1, weight, -_road_bend(stations, k) * ds, 1, -2, 1, 0, 3)
        if k > 1:
            _add(normal, k - 2, weight * (length / ds / 2) ** 2,
                 (_road_bend(stations, k - 1) - _road_bend(stations, k)) * ds, -1, 3, -3, 1, 4)


cdef void _pin(Normal *normal, const double[:, ::1] stations, const double *start, Py_ssize_t at,
               double ds) noexcept nogil:
    """The parabola through the offsets at three stations has the start's place, heading and curvature."""
    cdef double c = cos(stations[at, HEADING]), s = sin(stations[at, HEADING]), bend = _road_bend(stations, at)
    cdef double dx = start[X] - stations[at, X], dy = start[Y] - stations[at, Y], t = (c * dx + s * dy) / ds
    cdef double slope = tan(start[HEADING] - stations[at, HEADING] - bend * t)
    _add(normal, at - 1, PINNED, c * dy - s * dx - bend * ds * t * t / 2,
         t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2, 0, 3)
    _add(normal, at - 1, PINNED, slope * ds, t - 0.5, -2 * t, t + 0.5, 0, 3)
    _add(normal, at - 1, PINNED, (start[CURVATURE] * ds * (1 + slope * slope) ** 1.5 - bend) * ds, 1, -2, 1, 0, 3)


cdef inline double _road_bend(const double[:, ::1] stations, Py_ssize_t k) noexcept nogil:
    """In radians a station."""
    return (stations[k + 1, HEADING] - stations[k - 1, HEADING]) / 2


cdef inline void _keep_in(Normal *normal, Py_ssize_t k, const double *y, double lever, double low, double high,
                          double spare, double weight) noexcept nogil:
    """For the point of the body's axis whose offset is y[k] + lever * (y[k + 1] - y[k - 1])."""
    cdef double offset = y[k] + lever * (y[k + 1] - y[k - 1]), soft = min(weight, INTO_SPARE)
    cdef double a = soft * (offset < low + spare), b = soft * (offset > high - spare)
    cdef double c = weight * (offset < low), d = weight * (offset > high)
    if a or b:
        _add(normal, k - 1, a + b + c + d,
             (a * (low + spare) + b * (high - spare) + c * low + d * high) / (a + b + c + d), -lever, 1, lever, 0, 3)


cdef inline void _add(Normal *normal, Py_ssize_t first, double weight, double target, double c0, double c1, double c2,
                      double c3, int count) noexcept nogil:
    """Adds weight * (c0 y[first] + c1 y[first + 1] + ... - target)²."""
    cdef double[BAND] c = [c0, c1, c2, c3]
    cdef int i, j
    for i in range(count):
        normal.b[first + i] += weight * c[i] * target
        for j in range(i + 1):
            normal.a[first + i][j] += weight * c[i] * c[i - j]


cdef void _cholesky_solve(Normal *normal, Py_ssize_t n, double *y) noexcept nogil:
    """The factor overwrites the matrix, with the reciprocals of its diagonal."""
    cdef Py_ssize_t k, j, i
    cdef double total
    for k in range(n):
        for j in range(min(k, BAND - 1), -1, -1):
            total = normal.a[k][j]
            for i in range(j + 1, min(k + 1, BAND)):
                total -= normal.a[k][i] * normal.a[k - j][i - j]
            normal.a[k][j] = total * normal.a[k - j][0] if j else 1 / sqrt(max(total, 1e-12))
        total = normal.b[k]
        for j in range(1, min(k + 1, BAND)):
            total -= normal.a[k][j] * y[k - j]
        y[k] = total * normal.a[k][0]
    for k in range(n - 1, -1, -1):
        for j in range(1, min(n - k, BAND)):
            y[k] -= normal.a[k + j][j] * y[k + j]
        y[k] *= normal.a[k][0]
