# Column layouts and the body, shared by the path kernels. onboard/planning/columns.py names the same columns.

cdef enum:  # a row of a path; a station of a road has the first three
    X = 0
    Y = 1
    HEADING = 2
    CURVATURE = 3
    S = 4
    SPEED = 5
    STATION = 6
    GAP = 7
    PATH_COLUMNS = 8

cdef enum:  # the rest of a station: how far the road reaches to either side of it
    HALF_WIDTH = 3
    STATION_COLUMNS = 4

cdef enum:  # a wall, which is one straight piece of an edge or an obstacle
    X0 = 0
    Y0 = 1
    X1 = 2
    Y1 = 3
    SIDE = 4  # -1 left, +1 right, 0 undecided
    WALL_STATION = 5  # edges only, in rising order
    WALL_COLUMNS = 6

# The body, from the middle of the rear axle.
cdef struct Body:
    double front
    double rear
    double half_width


cdef inline Py_ssize_t first_wall(const double[:, ::1] edges, double station) noexcept nogil:
    """The first of the edges' walls at or after a station."""
    cdef Py_ssize_t low = 0, high = edges.shape[0], middle
    while low < high:
        middle = (low + high) // 2
        if edges[middle, WALL_STATION] < station:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline int require(bint holds, str otherwise) except -1:
    if not holds:
        raise ValueError(otherwise)
    return 0
