# cython: cdivision=True
"""The Euclidean norm (norm2, tv) and its ball, from a second-order cone without its first row."""

from libc.math cimport sqrt

from cvxpy_lagrange.linalg.arrays cimport ints
from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.vectors cimport mix, norm
from cvxpy_lagrange.terms.search cimport Epigraph, Search, set_slack
from cvxpy_lagrange.terms.term cimport Conic, Term

cdef double CONE_WORK = 6, ROW_WORK = 0.5  # of a prox, in about nanoseconds


# Pairs, as in total variation, are common enough to skip the loops' set-up.
cdef inline double short_norm(Py_ssize_t n, const double* v) noexcept nogil:
    return sqrt(v[0] * v[0] + v[1] * v[1]) if n == 2 else norm(n, v)


cdef inline void shorten(
    Py_ssize_t n, const double* v, double size, double most, double* out
) noexcept nogil:
    cdef double factor = min(most / (size + 1e-300), 1)
    if n == 2:
        out[0], out[1] = factor * v[0], factor * v[1]
    else:
        mix(n, factor, v, 0, v, out)


cdef class Norm(Term):
    """weight·‖u‖ if the first row has a variable of its own, and ‖u‖ ≤ bound if it has none."""

    name = "norm or ball"

    cdef Epigraph* _heads

    def __init__(self, Search search):
        cones = search.problem.cones
        cdef int k, count = len(cones.soc), row = search.flat_rows
        cdef int* size = ints(cones.curved_sizes, len(cones.curved_sizes))
        self._reserve(search.A.rows - row, search)
        self._heads = <Epigraph*>self._memory.take(count, sizeof(Epigraph))
        self._group_size = self._memory.ints(count)
        for k in range(count):
            if size[k] > 1:
                self._take(search, row, size[k])
            row += size[k]

    cdef void _take(self, Search search, int row, int size) noexcept:
        cdef Epigraph head = search.epigraph(row)
        if head.weight > 0 or (head.bound > 0 and not length_of(search.A, row)):
            search.take(row, size, head.variable)
            self._keep(row + 1, size - 1)
            self._heads[self.count], self._group_size[self.count] = head, size - 1
            self.count, self.work = self.count + 1, self.work + CONE_WORK + ROW_WORK * size

    cdef int prox(self, double* v, double step, const double* scale) except -1 nogil:
        cdef Py_ssize_t k, n
        cdef double size, weight
        for k in range(self.count):
            n, weight = self._group_size[k], self._heads[k].weight
            size = short_norm(n, v)
            if weight:
                shorten(n, v, size, max(size - step * scale[0] * weight, 0), v)
            else:
                shorten(n, v, size, self._heads[k].bound, v)
            v, scale = v + n, scale + n
        return 0

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t k, n, row
        cdef Epigraph* head
        cdef const int* rows = self._row
        cdef double primal, dual
        for k in range(self.count):
            n, head = self._group_size[k], self._heads + k
            row = rows[0] - 1
            primal, dual = short_norm(n, u), short_norm(n, w)
            if head.weight:
                point.s[row], point.y[row] = primal, head.weight
                set_slack(head, primal, point.x)
            else:
                point.s[row], point.y[row] = head.bound, dual
            shorten(n, u, primal, point.s[row], point.s + row + 1)
            shorten(n, w, dual, point.y[row], point.y + row + 1)
            u, w, rows = u + n, w + n, rows + n
        return 0
