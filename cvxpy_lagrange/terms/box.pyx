# cython: cdivision=True
"""An interval, from two opposite inequalities."""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.folding cimport Bound, Folding
from cvxpy_lagrange.terms.search cimport Search
from cvxpy_lagrange.terms.term cimport Conic, Term, clamp

# u is measured from the first row's bound, unless that is this many times as far as the second's.
cdef double FAR_SIDE = 1e3
cdef double ROW_WORK = 0.5  # of a prox, in about nanoseconds


cdef class Box(Term):
    """Two rows become one, with 0 ≤ u ≤ width. An empty one is left to give its certificate."""

    name = "interval"

    cdef int* _second
    cdef double* _ratio
    cdef double* _width

    def __init__(self, Search search):
        cdef int k, most = (search.flat_rows - search.zero) // 2
        cdef Folding folding = Folding(search.A, search.flat_rows)
        self._reserve(most, search)
        self._second = self._memory.ints(most)
        self._ratio, self._width = self._memory.scratch(most), self._memory.scratch(most)
        cdef int* waiting = self._memory.ints(search.A.cols)  # a bound's number, plus one
        cdef Bound* bound
        cdef Bound* other
        for k in range(folding._bound_count):
            bound = folding._bounds + k
            if not search.is_free_inequality(bound.row):
                continue
            if waiting[bound.column]:
                other = folding._bounds + waiting[bound.column] - 1
                self._take(search, other.row, bound.row, bound.coefficient / other.coefficient)
            waiting[bound.column] = k + 1
        for k in range(folding._pair_count):
            pair = folding._pairs[k]
            self._take(search, pair.first, pair.second, pair.ratio)
        self.count, self.work = self.size, ROW_WORK * self.size

    cdef void _take(self, Search search, int first, int second, double ratio) noexcept:
        if fabs(search.b[first]) > FAR_SIDE * (1 + fabs(search.b[second] / ratio)):
            first, second, ratio = second, first, 1 / ratio
        cdef double width = search.b[first] - search.b[second] / ratio
        if not (search.is_free_inequality(first) and search.is_free_inequality(second)):
            return
        if ratio < 0 and width >= 0:
            search.merge(first, second, ratio)
            self._second[self.size], self._ratio[self.size] = second, ratio
            self._width[self.size] = width
            self._keep(first, 1)

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(first, end):
            v[i] = clamp(v[i], 0, self._width[i])

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i
        cdef double inside
        for i in range(self.size):
            inside = clamp(u[i], 0, self._width[i])
            point.s[self._row[i]], point.y[self._row[i]] = inside, max(w[i], 0)
            point.s[self._second[i]] = self._ratio[i] * (inside - self._width[i])
            point.y[self._second[i]] = max(w[i] / self._ratio[i], 0)
        return 0
