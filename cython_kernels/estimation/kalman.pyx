"""The covariance of a small Kalman filter. It takes plain sequences: at this size, NumPy is all overhead."""

from libc.string cimport memcpy

from cython_kernels.layout cimport require

cdef enum:
    MOST = 12


cdef class Covariance:
    cdef double p[MOST][MOST]
    cdef Py_ssize_t n

    def __init__(self, variances):
        require(0 < len(variances) <= MOST, "a filter has 1 to 12 states")
        self.n = len(variances)
        for i in range(self.n):
            for j in range(self.n):
                self.p[i][j] = variances[i] if i == j else 0

    def variance(self, row):
        """Of the states' sum with these weights."""
        cdef double total = 0, a, b
        cdef Py_ssize_t i, j
        require(len(row) == self.n, "a row needs a value for each state")
        for i, a in enumerate(row):
            if a:
                for j, b in enumerate(row):
                    total += a * self.p[i][j] * b
        return total

    def advance(self, changes, drift):
        """P = F P Fᵀ + diag(drift), where F is the identity plus `changes`: (row, column, value) triples."""
        cdef double before[MOST][MOST]
        cdef Py_ssize_t i, j, k
        cdef double value
        memcpy(before, self.p, sizeof(before))
        for i, j, value in changes:
            require(0 <= i < self.n and 0 <= j < self.n, "no such state")
            for k in range(self.n):
                self.p[i][k] += value * before[j][k]
        memcpy(before, self.p, sizeof(before))
        for i, j, value in changes:
            for k in range(self.n):
                self.p[k][i] += value * before[k][j]
        for i, value in zip(range(self.n), drift):
            self.p[i][i] += value

    def update(self, measurements, double outlier):
        """Take in independent measurements, each (row of H, surprise, variance), and return the state's correction.

        If their squared Mahalanobis distance exceeds `outlier`, nothing changes and the result is None.
        """
        cdef double p[MOST][MOST]
        cdef double h[MOST]
        cdef double ph[MOST]
        cdef double shift[MOST]
        cdef double surprise, spread, distance2 = 0
        cdef Py_ssize_t i, j
        memcpy(p, self.p, sizeof(p))
        for i in range(self.n):
            shift[i] = 0
        for row, surprise, spread in measurements:
            require(len(row) == self.n, "a row needs a value for each state")
            for i in range(self.n):
                h[i] = row[i]
            for i in range(self.n):
                ph[i] = 0
                for j in range(self.n):
                    ph[i] += p[i][j] * h[j]
                spread += h[i] * ph[i]
                surprise -= h[i] * shift[i]
            distance2 += surprise * surprise / spread
            for i in range(self.n):
                shift[i] += ph[i] * surprise / spread
                for j in range(self.n):
                    p[i][j] -= ph[i] * ph[j] / spread
        if not distance2 <= outlier:
            return None
        memcpy(self.p, p, sizeof(p))
        return [shift[i] for i in range(self.n)]
