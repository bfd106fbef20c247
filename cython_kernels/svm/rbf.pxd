# The vector loops of rbf.h. They are documented in rbf_loops.h.

cdef extern from "rbf.h" nogil:
    const int RBF_BLOCK
    const bint rbf_use_avx2

    const char* rbf_select(bint baseline)
    void rbf_row(const double* xs, const double* ys, int count, double gamma, double x, double y,
                 double* out)
    double rbf_value(const double* xs, const double* ys, const double* weights, int count,
                     double gamma, double x, double y)
    void rbf_derivatives(const double* xs, const double* ys, const double* weights, int count,
                         double gamma, double x, double y, double* out)
    int rbf_violations(double** rows, const double* weights, int row_count, const double* wanted,
                       double bias, const double* signs, int count, double* out)
    int rbf_peaks(const double* values, int count, double height, int* out)
    int rbf_nearest(const double* xs, const double* ys, const double* labels, int count, double x,
                    double y, double label, double reach_squared)


cdef inline size_t padded(size_t count) noexcept nogil:
    """The count, rounded up to whole blocks."""
    return (count + RBF_BLOCK - 1) // RBF_BLOCK * RBF_BLOCK
