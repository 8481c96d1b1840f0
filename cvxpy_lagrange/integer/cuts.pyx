# cython: cdivision=True
"""A cut Σ entry·x ≤ limit, summed term by term and then added to the rows."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.vectors cimport copy

cdef double CANCELLED = 1e-14
# The simplex method would take a smaller share for rounding, and its variable for bounded.
cdef double LEAST_ENTRY = 1e-11
cdef double TOLERANCE = 1e-9  # of a cut of length 1


@cython.final
cdef class Cut:
    """`entry` is dense, and `index` lists `count` columns. `lower` and `upper` are the root's."""

    def __init__(self, model, RowSet rows):
        cdef int n = rows.n
        self._memory, self.rows = Arena(), rows
        self.index, self.entry = self._memory.ints(n + 1), self._memory.doubles(n)
        self.terms, self._packed = self._memory.doubles(n), self._memory.doubles(n)
        self.lower, self.upper = self._memory.doubles(n), self._memory.doubles(n)
        copy(n, doubles(model.lower, n), self.lower)
        copy(n, doubles(model.upper, n), self.upper)

    cdef void clear(self) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.entry[self.index[k]] = self.terms[self.index[k]] = 0
        self.count, self.limit = 0, 0

    cdef int store(self, double least, double least_share, double longest) except -1 nogil:
        """Add the cut if x is at `least` so far beyond it, and clear it. Return whether it was.

        A term that varies by under that share of the largest entry gives way to its bound.
        """
        cdef int j, k, kept = 0
        cdef bint is_lopsided = False
        cdef double entry, bound, largest = 0, square = 0, limit = self.limit, value = 0
        for k in range(self.count):
            largest = max(largest, fabs(self.entry[self.index[k]]))
        for k in range(self.count):
            j = self.index[k]
            entry, bound = self.entry[j], self.lower[j] if self.entry[j] > 0 else self.upper[j]
            if fabs(entry) <= CANCELLED * self.terms[j]:
                pass
            elif self.lower[j] == self.upper[j] or (
                fabs(entry) * max(self.upper[j] - self.lower[j], 1) < least_share * largest
            ):
                limit -= entry * bound
            else:
                self.index[kept], self._packed[kept] = j, entry
                kept, square = kept + 1, square + entry * entry
                is_lopsided |= fabs(entry) < LEAST_ENTRY * largest and not fabs(bound) < INFINITY
                value += entry * self.rows.x[j]
            self.entry[j] = self.terms[j] = 0
        self.rows.work += 20 + 8 * self.count
        self.count, self.limit = 0, 0
        cdef double length = sqrt(square) if kept else 1
        if is_lopsided or kept > longest or not 0 < length < INFINITY:
            return False
        if not value - limit > least * length:
            return False
        for k in range(kept):
            self._packed[k] /= length
        self.rows.add(kept, self.index, self._packed, -INFINITY, limit / length, TOLERANCE)
        return True
