"""Paths as rows of x, y, heading, curvature, arc length and speed: reading them, joining them, timing them."""

from libc.math cimport INFINITY, atan2, cos, fabs, hypot, isfinite, sin, sqrt, tan

from cython_kernels.layout cimport CURVATURE, GAP, HEADING, PATH_COLUMNS, SPEED, S, X, Y, require


def locate(const double[:, ::1] rows, double x, double y, Py_ssize_t row):
    """Walk from `row` to the row nearest to a point. Returns that row and the point's s, left offset and heading."""
    cdef double c, s, along, across, bend
    require(rows.shape[1] == PATH_COLUMNS and 0 <= row < rows.shape[0], "rows must be (n, 8) and hold `row`")
    while row + 1 < rows.shape[0] and _apart2(&rows[row + 1, 0], x, y) <= _apart2(&rows[row, 0], x, y):
        row += 1
    while row > 0 and _apart2(&rows[row - 1, 0], x, y) < _apart2(&rows[row, 0], x, y):
        row -= 1
    c, s, bend = cos(rows[row, HEADING]), sin(rows[row, HEADING]), rows[row, CURVATURE]
    x, y = x - rows[row, X], y - rows[row, Y]
    along, across = c * x + s * y, c * y - s * x
    across -= bend * along * along / 2
    along /= max(1 - bend * across, 0.5)
    return row, rows[row, S] + along, across, rows[row, HEADING] + bend * along


def sample(const double[:, ::1] rows, Py_ssize_t column, double s):
    """A column's value at arc length s, held beyond the ends. Speed is interpolated at constant acceleration."""
    cdef Py_ssize_t low = 0, high = rows.shape[0] - 1, middle
    cdef double t, a, b
    require(high >= 0 and rows.shape[1] == PATH_COLUMNS and 0 <= column < PATH_COLUMNS, "rows must be (n > 0, 8)")
    if s <= rows[low, S] or s >= rows[high, S]:
        return rows[low if s <= rows[low, S] else high, column]
    while high - low > 1:
        middle = (low + high) // 2
        if rows[middle, S] <= s:
            low = middle
        else:
            high = middle
    t, a, b = (s - rows[low, S]) / (rows[high, S] - rows[low, S]), rows[low, column], rows[high, column]
    return sqrt(a * a + t * (b * b - a * a)) if column == SPEED else a + t * (b - a)


# NumPy has the next three, but after the loop's sleep has emptied the caches, each of its calls takes 10 to 30 µs.
def row_at(const double[:, ::1] rows, Py_ssize_t column, double value):
    """The first row whose value in a rising column is at least `value`, or the count of rows."""
    cdef Py_ssize_t low = 0, high = rows.shape[0], middle
    require(0 <= column < rows.shape[1], "no such column")
    while low < high:
        middle = (low + high) // 2
        if rows[middle, column] < value:
            low = middle + 1
        else:
            high = middle
    return low


def span(const double[:, ::1] rows, Py_ssize_t column):
    """A column's least and greatest values."""
    cdef double least = INFINITY, greatest = -INFINITY
    cdef Py_ssize_t k
    require(0 <= column < rows.shape[1], "no such column")
    for k in range(rows.shape[0]):
        least, greatest = min(least, rows[k, column]), max(greatest, rows[k, column])
    return least, greatest


def finite(const double[:, ::1] rows):
    cdef Py_ssize_t k, column
    for k in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            if not isfinite(rows[k, column]):
                return False
    return True


def unstretch(double[:, ::1] curve, double x, double y, double angle, double stretch):
    """Take curve (m, 4) to the map from a frame at x, y, turned by `angle`, with its second axis stretched."""
    cdef double c = cos(angle), s = sin(angle), u, v, pace2
    cdef Py_ssize_t k
    require(curve.shape[1] == 4 and stretch > 0, "curve must be (m, 4)")
    with nogil:
        for k in range(curve.shape[0]):
            u, v = curve[k, X], curve[k, Y] / stretch
            curve[k, X], curve[k, Y] = x + c * u - s * v, y + s * u + c * v
            if stretch != 1:
                u, v = cos(curve[k, HEADING]), sin(curve[k, HEADING])
                pace2 = u * u + v * v / (stretch * stretch)
                curve[k, CURVATURE] /= stretch * pace2 * sqrt(pace2)
                curve[k, HEADING] += atan2(u * v * (1 / stretch - 1), u * u + v * v / stretch)
            curve[k, HEADING] += angle


def join(double[:, ::1] rows, Py_ssize_t last, const double[:, ::1] curve, double length):
    """Continue the path after row `last` along `curve`, and return the new count of rows.

    curve (m, 4) is x, y, heading and curvature, starting beside row `last`. The path's offset from it
    dies out over `length` as a quintic, so position, heading and curvature are continuous at the join.
    """
    require(rows.shape[1] == PATH_COLUMNS and 0 <= last < rows.shape[0], "rows must be (n, 8) and hold `last`")
    require(curve.shape[0] > 1 and curve.shape[1] == 4 and length > 0, "curve must be (m > 1, 4)")
    cdef double c = cos(curve[0, HEADING]), s = sin(curve[0, HEADING])
    cdef double dx = rows[last, X] - curve[0, X], dy = rows[last, Y] - curve[0, Y]
    cdef double start = c * dx + s * dy, e = c * dy - s * dx, along = -start
    cdef double step = sqrt(_apart2(&curve[0, 0], curve[1, X], curve[1, Y]))
    cdef double change = (curve[1, CURVATURE] - curve[0, CURVATURE]) / step, bend = curve[0, CURVATURE] + change * start
    cdef double askew = rows[last, HEADING] - curve[0, HEADING] - bend * start, shrink = 1 - bend * e
    cdef double slope = shrink * tan(askew), second, t, pace
    cdef double a[6]
    cdef Py_ssize_t k, n = last + 1
    cdef double *row
    if shrink < 0.2 or cos(askew) < 0.3 or start < -step:  # the last would leave a long stretch without rows
        return n
    with nogil:
        # The curvature of an offset curve, solved for e''.
        pace = hypot(shrink, slope)
        second = ((rows[last, CURVATURE] * pace - bend) * pace * pace - slope * (change * e + bend * slope)) / shrink
        a[0], a[1], a[2] = e, slope * length, second * length * length / 2
        a[3], a[4], a[5] = -10 * e - 6 * a[1] - 3 * a[2], 15 * e + 8 * a[1] + 3 * a[2], -6 * e - 3 * a[1] - a[2]
        for k in range(1, curve.shape[0]):
            if n == rows.shape[0]:
                break
            step = sqrt(_apart2(&curve[k - 1, 0], curve[k, X], curve[k, Y]))
            along += step
            if along < step / 4:
                continue
            t, bend, row = min(along / length, 1), curve[k, CURVATURE], &rows[n, 0]
            row[X], row[Y], row[HEADING], row[CURVATURE] = curve[k, X], curve[k, Y], curve[k, HEADING], bend
            if t < 1:
                e = a[0] + t * (a[1] + t * (a[2] + t * (a[3] + t * (a[4] + t * a[5]))))
                slope = (a[1] + t * (2 * a[2] + t * (3 * a[3] + t * (4 * a[4] + t * 5 * a[5])))) / length
                second = (2 * a[2] + t * (6 * a[3] + t * (12 * a[4] + t * 20 * a[5]))) / (length * length)
                change, shrink = (bend - curve[k - 1, CURVATURE]) / step, 1 - bend * e
                if shrink < 0.2:
                    break
                pace = hypot(shrink, slope)
                row[X] -= e * sin(row[HEADING])
                row[Y] += e * cos(row[HEADING])
                row[HEADING] += atan2(slope, shrink)
                row[CURVATURE] = (bend + (shrink * second + slope * (change * e + bend * slope)) / (pace * pace)) / pace
            row[S] = rows[n - 1, S] + sqrt(_apart2(&rows[n - 1, 0], row[X], row[Y]))
            n += 1
    return n


def set_speeds(double[:, ::1] rows, double cruise, double lateral, double brake, double wheelbase, double steer_rate):
    """The highest speeds that keep to the lateral acceleration and steering rate, and can brake to rest at the end."""
    cdef Py_ssize_t k, n = rows.shape[0]
    cdef double step, bend, steer_per_m, speed2 = 0
    require(n > 0 and rows.shape[1] == PATH_COLUMNS, "rows must be (n > 0, 8)")
    with nogil:
        rows[n - 1, SPEED] = 0
        for k in range(n - 2, -1, -1):
            step, bend = rows[k + 1, S] - rows[k, S], rows[k, CURVATURE]
            steer_per_m = fabs(rows[k + 1, CURVATURE] - bend) / step * wheelbase / (1 + (wheelbase * bend) ** 2)
            speed2 = min(speed2 + 2 * brake * step, cruise * cruise, lateral / (fabs(bend) + 1e-12),
                         (steer_rate / (steer_per_m + 1e-12)) ** 2)
            rows[k, SPEED] = sqrt(speed2)


def drivable(const double[:, ::1] rows, Py_ssize_t first, double clearance, double max_curvature):
    """The count of rows before the first one, from `first` on, that is too near a wall or bends too tightly.

    A path that is already too near at `first` may go on, as long as it gets hardly nearer until it is clear.
    """
    require(rows.shape[1] == PATH_COLUMNS and 0 <= first < rows.shape[0], "rows must be (n, 8) and hold `first`")
    cdef double least = clearance if rows[first, GAP] >= clearance else 0.8 * rows[first, GAP]
    cdef Py_ssize_t k
    for k in range(first + 1, rows.shape[0]):
        if not (rows[k, GAP] >= least and rows[k, GAP] > 0 and fabs(rows[k, CURVATURE]) <= max_curvature):
            return k
        if rows[k, GAP] >= clearance:
            least = clearance
    return rows.shape[0]


def roughness(const double[:, ::1] rows, double scale):
    """The integral of curvature squared, plus that of its change over a distance `scale`."""
    cdef Py_ssize_t k
    cdef double step, change, total = 0
    require(rows.shape[1] == PATH_COLUMNS, "rows must be (n, 8)")
    for k in range(1, rows.shape[0]):
        step = rows[k, S] - rows[k - 1, S]
        change = (rows[k, CURVATURE] - rows[k - 1, CURVATURE]) * scale / step
        total += (rows[k, CURVATURE] * rows[k, CURVATURE] + change * change) * step
    return total


cdef inline double _apart2(const double *row, double x, double y) noexcept nogil:
    return (row[X] - x) * (row[X] - x) + (row[Y] - y) * (row[Y] - y)
