"""Cones of several kinds, one after another."""

from cvxpy_lagrange.linalg.arrays cimport Arena

import numpy as np


cdef class Product(Cone):
    def __init__(self, parts):
        cdef Cone part
        self.parts, self.count, self._memory = tuple(parts), len(parts), Arena()
        self._part = <PyObject**>self._memory.take(self.count, sizeof(PyObject*))
        self.first = self._memory.ints(self.count)
        for k, part in enumerate(self.parts):
            self._part[k], self.first[k] = <PyObject*>part, self.size
            self.size += part.size
            self.degree += part.degree
            self.work += part.work
            self.newton_work += part.newton_work

    def prepare(self, first_row, first_extra):
        cdef Cone part
        patterns = [Cone.prepare(self, first_row, first_extra)]
        self.extra = self.entries = 0
        for k, part in enumerate(self.parts):
            patterns.append(part.prepare(first_row + self.first[k], first_extra + self.extra))
            self.extra += part.extra
            self.entries += part.entries
        if not self.entries:
            return patterns[0]
        return tuple([np.concatenate(side) for side in zip(*patterns)])

    cdef int project(self, const double* v, double* out) except -1 nogil:
        cdef int k
        for k in range(self.count):
            (<Cone>self._part[k]).project(v + self.first[k], out + self.first[k])
        return 0

    cdef int snap(self, double* y) except -1 nogil:
        cdef int k
        for k in range(self.count):
            (<Cone>self._part[k]).snap(y + self.first[k])
        return 0

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        cdef int k, at
        for k in range(self.count):
            at = self.first[k]
            (<Cone>self._part[k]).smooth(v + at, t, s + at, y + at)
        return 0

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef int k
        for k in range(self.count):
            if not (<Cone>self._part[k]).linearise(s + self.first[k], y + self.first[k], t):
                return 0
        return 1

    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil:
        cdef int k
        for k in range(self.count):
            (<Cone>self._part[k]).write(diagonal + self.first[k], extra, entries)
            extra += (<Cone>self._part[k]).extra
            entries += (<Cone>self._part[k]).entries
        return 0

    cdef int times(self, const double* dy, double* out) except -1 nogil:
        cdef int k
        for k in range(self.count):
            (<Cone>self._part[k]).times(dy + self.first[k], out + self.first[k])
        return 0

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        cdef int k, at
        for k in range(self.count):
            at = self.first[k]
            (<Cone>self._part[k]).complement(s + at, y + at, mu, ds + at, dy + at, out + at)
        return 0

    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil:
        cdef int k, at
        for k in range(self.count):
            at = self.first[k]
            (<Cone>self._part[k]).recentre(
                s + at, y + at, trial_s + at, trial_y + at, low, high, out + at
            )
        return 0

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        cdef int k, at
        for k in range(self.count):
            at = self.first[k]
            limit = (<Cone>self._part[k]).max_step(point + at, direction + at, dual, limit)
        return limit
