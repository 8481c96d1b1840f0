"""The zero cone {0}, for equalities. Its dual is the whole space, and its W is zero."""

from cvxpy_lagrange.cones.cone cimport Cone
from cvxpy_lagrange.linalg.vectors cimport clear, mix

# The work of a projection, in about nanoseconds; tools/fit_work.py fits it.
cdef double PROJECT_ROW = 0.1


cdef class Zero(Cone):
    def __init__(self, int size):
        self.size, self.work = size, PROJECT_ROW * size

    cdef int project(self, const double* v, double* out) except -1 nogil:
        clear(self.size, out)
        return 0

    cdef int snap(self, double* y) except -1 nogil:
        return 0

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        mix(self.size, -1, v, 0, v, y)
        clear(self.size, s)
        return 0

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        return 1

    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil:
        clear(self.size, diagonal)
        return 0

    cdef int times(self, const double* dy, double* out) except -1 nogil:
        clear(self.size, out)
        return 0

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        clear(self.size, out)
        return 0

    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil:
        clear(self.size, out)
        return 0

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        return limit
