# cython: cdivision=True
"""The nonnegative orthant."""

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.cones.cone cimport Cone, pull_into, split

# The work of a projection and of a Newton step, in about nanoseconds; tools/fit_work.py fits these.
cdef double PROJECT_ROW = 0.3, NEWTON_ROW = 8


cdef class Nonnegative(Cone):
    cdef double* _ratio

    def __init__(self, int size):
        self.size = self.degree = size
        self.work, self.newton_work = PROJECT_ROW * size, NEWTON_ROW * size

    def prepare(self, first_row, first_extra):
        self._memory = Arena()
        self._ratio = self._memory.doubles(self.size)
        return Cone.prepare(self, first_row, first_extra)

    cdef int project(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = 0 if v[i] < 0 else v[i]
        return 0

    cdef int snap(self, double* y) except -1 nogil:
        return self.project(y, y)

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            split(v[i], t, s + i, y + i)
        return 0

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self._ratio[i] = s[i] / y[i]
        return 1

    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            diagonal[i] = -self._ratio[i]
        return 0

    cdef int times(self, const double* dy, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = self._ratio[i] * dy[i]
        return 0

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = (mu - ds[i] * dy[i]) / y[i] - s[i]
        return 0

    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = pull_into(trial_s[i] * trial_y[i], low, high) / y[i]
        return 0

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            if point[i] + limit * direction[i] < 0:
                limit = -point[i] / direction[i] if point[i] > 0 else 0
        return limit
