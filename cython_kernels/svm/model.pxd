cdef struct Derivatives:  # the decision value, its gradient and its Hessian
    double f, fx, fy, fxx, fxy, fyy


cdef class Model:
    cdef readonly double gamma, bias
    cdef double noise  # the rounding error to expect in a decision value

    # The support vectors.
    cdef int count
    cdef int* indices
    cdef double* xs
    cdef double* ys
    cdef double* weights

    cdef Derivatives derivatives(self, double x, double y) noexcept nogil
