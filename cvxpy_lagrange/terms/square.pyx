# cython: cdivision=True
"""A row of a least-squares term, from the equality that names its residual."""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.terms.search cimport entry, place
from cvxpy_lagrange.terms.term cimport Conic, Slopes, Term

cdef double ROW_WORK = 1.5  # of a prox, in about nanoseconds


cdef Squared find_square(Search search, int row) noexcept:
    cdef int k, j
    cdef double coefficient
    for k in range(length_of(search.A, row)):
        j, coefficient = place(search.A, row, k), entry(search.A, row, k)
        if length_of(search.At, j) == 1 and length_of(search.P, j) == 1 and search.q[j] == 0:
            if place(search.P, j, 0) == j and entry(search.P, j, 0) > 0:
                return Squared(j, coefficient, coefficient * coefficient / entry(search.P, j, 0))
    return Squared(-1, 0, 0)


cdef class Square(Term):
    """The equality and its variable become the row alone, with g(u) = u²/(2·softness)."""

    name = "square"

    cdef Squared* _squares

    def __init__(self, Search search):
        cdef int row, most = search.zero + 1
        cdef Squared found
        self._reserve(most, search)
        self._squares = <Squared*>self._memory.take(most, sizeof(Squared))
        self._slopes = <Slopes*>self._memory.take(most, sizeof(Slopes))
        for row in range(search.zero if search.P.nnz else 0):
            found = find_square(search, row)
            if found.softness and not search._row_is_taken[row]:
                self._squares[self.size] = found
                self._slopes[self.size] = Slopes(0, -INFINITY, INFINITY, found.softness)
                search.take(row, 1, found.variable)
                self._keep(row, 1)
        self.count, self.work = self.size, ROW_WORK * self.size

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(first, end):
            v[i] /= 1 + step * scale[i] / self._squares[i].softness

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            point.x[self._squares[i].variable] = u[i] / self._squares[i].coefficient
            point.s[self._row[i]], point.y[self._row[i]] = 0, w[i]
        return 0
