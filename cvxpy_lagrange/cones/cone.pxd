from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Projection:
    cdef readonly int size
    cdef readonly double work
    cdef int project(self, const double* v, double* out) except -1 nogil


cdef class Cone(Projection):
    cdef Arena _memory
    cdef readonly int degree, extra, entries
    cdef readonly double newton_work
    cdef int snap(self, double* y) except -1 nogil
    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil
    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil
    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil
    cdef int times(self, const double* dy, double* out) except -1 nogil
    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil
    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil
    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil


cdef inline void split(double v, double t, double* s, double* y) noexcept nogil:
    """Find the nonnegative s and y with s - y = v and s·y = t, each free of cancellation."""
    cdef double large = (fabs(v) + sqrt(v * v + 4 * t)) / 2
    cdef double small = t / large if large > 0 else 0
    s[0], y[0] = large if v > 0 else small, small if v > 0 else large


cdef inline double pull_into(double product, double low, double high) noexcept nogil:
    """Return the change that brings a product into the band, but lowers it by at most `high`."""
    return max(min(max(product, low), high) - product, -high)
