# A Cholesky factor R (upper triangular, R'R = A) that follows A as rows and columns come and go, in
# O(size^2). It carries two right-hand sides along, already multiplied by the inverse of R'.

from libc.math cimport sqrt
from libc.string cimport memmove


cdef struct Factor:
    int size
    Py_ssize_t stride
    double* upper  # R, row by row
    double* inverse  # 1 / R[i, i]
    double* ones  # R'^-1 (1, ..., 1)
    double* wanted  # R'^-1 (the other right-hand side)


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    """Keeps four partial sums, so that the compiler may vectorise it without reordering."""
    cdef double s0 = 0
    cdef double s1 = 0
    cdef double s2 = 0
    cdef double s3 = 0
    cdef Py_ssize_t whole = count & ~3  # rounded down to a multiple of four
    cdef Py_ssize_t i
    for i in range(0, whole, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(whole, count):
        s0 += a[i] * b[i]
    return (s0 + s2) + (s1 + s3)


cdef inline void solve_lower(const Factor* factor, double* z) noexcept nogil:
    """z = R'^-1 z, four rows at a time. Leading zeros cost nothing."""
    cdef Py_ssize_t size = factor.size
    cdef Py_ssize_t i = 0
    cdef Py_ssize_t k
    cdef const double* r0
    cdef const double* r1
    cdef const double* r2
    cdef const double* r3
    cdef double z0, z1, z2, z3
    while i < size and z[i] == 0:
        i += 1
    while i + 4 <= size:
        r0 = factor.upper + i * factor.stride
        r1 = r0 + factor.stride
        r2 = r1 + factor.stride
        r3 = r2 + factor.stride
        z0 = z[i] * factor.inverse[i]
        z1 = (z[i + 1] - z0 * r0[i + 1]) * factor.inverse[i + 1]
        z2 = (z[i + 2] - z0 * r0[i + 2] - z1 * r1[i + 2]) * factor.inverse[i + 2]
        z3 = (z[i + 3] - z0 * r0[i + 3] - z1 * r1[i + 3] - z2 * r2[i + 3]) * factor.inverse[i + 3]
        z[i] = z0
        z[i + 1] = z1
        z[i + 2] = z2
        z[i + 3] = z3
        i += 4
        for k in range(i, size):
            z[k] = z[k] - z0 * r0[k] - z1 * r1[k] - z2 * r2[k] - z3 * r3[k]
    while i < size:
        r0 = factor.upper + i * factor.stride
        z0 = z[i] * factor.inverse[i]
        z[i] = z0
        i += 1
        for k in range(i, size):
            z[k] -= z0 * r0[k]


cdef inline void solve_upper(const Factor* factor, double* z) noexcept nogil:
    """z = R^-1 z, four rows at a time."""
    cdef Py_ssize_t size = factor.size
    cdef Py_ssize_t i = size
    cdef const double* r0
    cdef const double* r1
    cdef const double* r2
    cdef const double* r3
    cdef double z0, z1, z2, z3
    while i % 4:
        i -= 1
        r0 = factor.upper + i * factor.stride
        z[i] = (z[i] - dot(r0 + i + 1, z + i + 1, size - i - 1)) * factor.inverse[i]
    while i > 0:
        r0 = factor.upper + (i - 4) * factor.stride
        r1 = r0 + factor.stride
        r2 = r1 + factor.stride
        r3 = r2 + factor.stride
        z3 = z[i - 1] - dot(r3 + i, z + i, size - i)
        z2 = z[i - 2] - dot(r2 + i, z + i, size - i)
        z1 = z[i - 3] - dot(r1 + i, z + i, size - i)
        z0 = z[i - 4] - dot(r0 + i, z + i, size - i)
        i -= 4
        z3 *= factor.inverse[i + 3]
        z2 = (z2 - z3 * r2[i + 3]) * factor.inverse[i + 2]
        z1 = (z1 - z3 * r1[i + 3] - z2 * r1[i + 2]) * factor.inverse[i + 1]
        z0 = (z0 - z3 * r0[i + 3] - z2 * r0[i + 2] - z1 * r0[i + 1]) * factor.inverse[i]
        z[i] = z0
        z[i + 1] = z1
        z[i + 2] = z2
        z[i + 3] = z3


cdef inline void append_column(Factor* factor, double* column, double diagonal, double least_pivot,
                               double wanted) noexcept nogil:
    """Borders A with a column, which is overwritten, and its diagonal entry.

    The right-hand sides gain the entries 1 and wanted.
    """
    cdef Py_ssize_t size = factor.size
    cdef Py_ssize_t i
    solve_lower(factor, column)
    cdef double pivot = sqrt(max(diagonal - dot(column, column, size), least_pivot))
    for i in range(size):
        factor.upper[i * factor.stride + size] = column[i]
    factor.upper[size * factor.stride + size] = pivot
    factor.inverse[size] = 1 / pivot
    factor.ones[size] = (1 - dot(column, factor.ones, size)) * factor.inverse[size]
    factor.wanted[size] = (wanted - dot(column, factor.wanted, size)) * factor.inverse[size]
    factor.size += 1


cdef inline void rotate(double* pair, double cosine, double sine) noexcept nogil:
    pair[0], pair[1] = cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]


cdef inline void delete_column(Factor* factor, Py_ssize_t gone, double* carried) noexcept nogil:
    """Takes a row and column out of A.

    Givens rotations fold R's row `gone`, which is held in `carried`, into the rows below it.
    """
    cdef Py_ssize_t size = factor.size - 1
    cdef Py_ssize_t i, k
    cdef double* target
    cdef double* row
    cdef const double* below
    cdef double squared, cosine, sine, a, b
    for i in range(gone + 1):
        row = factor.upper + i * factor.stride
        target = row if i < gone else carried
        memmove(target + gone, row + gone + 1, (size - gone) * sizeof(double))
    for i in range(gone, size):
        row = factor.upper + i * factor.stride
        below = row + factor.stride + 1
        squared = carried[i] * carried[i] + below[i] * below[i]
        row[i] = sqrt(squared)
        factor.inverse[i] = row[i] * (1 / squared)  # the root and the division overlap
        cosine, sine = carried[i] * factor.inverse[i], below[i] * factor.inverse[i]
        for k in range(i + 1, size):
            a = carried[k]
            b = below[k]
            row[k] = cosine * a + sine * b
            carried[k] = cosine * b - sine * a
        rotate(factor.ones + i, cosine, sine)
        rotate(factor.wanted + i, cosine, sine)
    factor.size = size
