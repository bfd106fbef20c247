# Small helpers that the corridor kernels share.

from cython_kernels.layout cimport Body, X, Y


cdef inline Body as_body(tuple body):
    """From the body's front, rear and half width."""
    return Body(front=body[0], rear=body[1], half_width=body[2])


cdef inline double squared_distance(const double* a, const double* b) noexcept nogil:
    """Between two rows that begin with x and y."""
    return (a[X] - b[X]) * (a[X] - b[X]) + (a[Y] - b[Y]) * (a[Y] - b[Y])


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)
