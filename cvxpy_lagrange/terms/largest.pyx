# cython: cdivision=True
"""The largest of several affine functions: norm_inf, max and maximum."""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.terms.search cimport Search, entry, place
from cvxpy_lagrange.terms.term cimport Conic, Term

cdef double ROW_WORK = 8  # of a prox, in about nanoseconds


cdef double level_of(
    Py_ssize_t n, const double* value, const double* mass, double total
) noexcept nogil:
    """Return the level at which Σ massᵢ·max(valueᵢ - level, 0) = total, by Michelot's method."""
    cdef Py_ssize_t i, above, before = n + 1
    cdef double weighted, weight, level = -INFINITY
    cdef bint counts
    while True:
        weighted, weight, above = 0, 0, 0
        for i in range(n):
            counts = value[i] > level
            weighted, weight = weighted + counts * mass[i] * value[i], weight + counts * mass[i]
            above += counts
        if not 0 < above < before:
            return level
        level, before = (weighted - total) / weight, above


cdef struct Group:
    int size, variable
    double cost


cdef class Largest(Term):
    """A variable that only serves to be max(-slopeᵢ·uᵢ)/cost is removed. Its rows stay."""

    name = "maximum"

    cdef Group* _groups
    cdef double* _slope
    cdef double* _value
    cdef double* _mass

    def __init__(self, Search search):
        cdef int j, most = search.flat_rows - search.zero
        self._reserve(most, search)
        self._groups = <Group*>self._memory.take(most // 2, sizeof(Group))
        self._slope, self._value = self._memory.scratch(most), self._memory.scratch(most)
        self._mass = self._memory.scratch(most)
        for j in range(search.A.cols):
            if length_of(search.At, j) > 1 and not length_of(search.P, j):
                self._take(search, j)
        self.work = ROW_WORK * self.size

    cdef void _take(self, Search search, int j) noexcept:
        cdef int k, size = length_of(search.At, j)
        for k in range(size):
            if not search.is_free_inequality(place(search.At, j, k)):
                return
            self._slope[self.size + k] = -search.q[j] / entry(search.At, j, k)
            if not self._slope[self.size + k] > 0:
                return
        for k in range(size):
            search.take(place(search.At, j, k), 1, j)
            self._keep(place(search.At, j, k), 1)
        self._groups[self.count] = Group(size, j, search.q[j])
        self.count += 1

    cdef int prox(self, double* v, double step, const double* scale) except -1 nogil:
        cdef Py_ssize_t i, k, n
        cdef double* slope = self._slope
        cdef double top
        for k in range(self.count):
            n = self._groups[k].size
            for i in range(n):
                self._value[i] = -slope[i] * v[i]
                self._mass[i] = 1 / (scale[i] * slope[i] * slope[i])
            top = level_of(n, self._value, self._mass, step)
            for i in range(n):
                v[i] = max(v[i], -top / slope[i])
            v, scale, slope = v + n, scale + n, slope + n
        return 0

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i, k, first, end = 0
        cdef double top
        for k in range(self.count):
            first, end, top = end, end + self._groups[k].size, -INFINITY
            for i in range(first, end):
                top = max(top, -self._slope[i] * u[i])
            point.x[self._groups[k].variable] = top / self._groups[k].cost
            for i in range(first, end):
                point.s[self._row[i]] = max(u[i] + top / self._slope[i], 0)
                point.y[self._row[i]] = max(w[i], 0)
        return 0
