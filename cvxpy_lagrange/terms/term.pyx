"""What a term offers to the first-order steps, and the term that is a cone's indicator."""

from libc.string cimport memcpy

from cvxpy_lagrange.cones.cone cimport Projection
from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, empty_ints, ints
from cvxpy_lagrange.linalg.threads cimport for_ranges

import numpy as np


cdef struct Prox:
    void* term
    double* v
    double step
    const double* scale


cdef double prox_of_range(void* given, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Prox* job = <Prox*>given
    (<Term>job.term).prox_of_rows(first, end, job.v, job.step, job.scale)
    return 0


cdef class Term:
    """Abstract: a sum of `count` functions of one kind, g(u), on `size` rows.

    The constructor takes each instance that a `Search` still offers, with the variables that only
    served to state it. It keeps some of their `rows`, and u is b - Ax on those, without the
    variables taken. Its multiplier w has the conic sign, so -w is a subgradient of g at u.
    """

    name = ""

    cdef int _reserve(self, Py_ssize_t rows, Search search) except -1:
        """Make room to keep so many rows."""
        self._memory, self._variables, self._rows = Arena(), search.A.cols, search.A.rows
        self._row = self._memory.ints(rows)
        return 0

    cdef void _keep(self, int first_row, int rows) noexcept:
        cdef int i
        for i in range(rows):
            self._row[self.size + i] = first_row + i
        self.size += rows

    @property
    def rows(self):
        out = empty_ints(self.size)
        memcpy(ints(out, self.size), self._row, self.size * sizeof(int))
        return out

    @property
    def group_sizes(self):
        """The runs of rows that must share one step; none if each row may have its own."""
        out = empty_ints(self.count if self._group_size else 0)
        if self._group_size:
            memcpy(ints(out, self.count), self._group_size, self.count * sizeof(int))
        return out

    @property
    def slopes(self):
        """The fields of `Slopes`, with a column for each row; None if the term has no such form."""
        if self._slopes:
            return array_of(4 * <Py_ssize_t>self.size, <double*>self._slopes).reshape(-1, 4).T

    cdef int prox(self, double* v, double step, const double* scale) except -1 nogil:
        """Replace v by the u that minimises g(u) + Σ (uᵢ - vᵢ)²/(2·step·scaleᵢ)."""
        cdef Prox job = Prox(<void*>self, v, step, scale)
        for_ranges(prox_of_range, &job, self.size, self.work)
        return 0

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        """The same on these rows. A term that does not act row by row overrides `prox` instead."""

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        """Write the variables and rows taken, with s in its cones and y in theirs."""
        with gil:
            raise NotImplementedError

    def proximal(self, v, steps):
        """Return the prox, with a step for each row."""
        out = np.array(v, np.float64)
        self.prox(doubles(out, self.size), 1, doubles(steps, self.size))
        return out

    def restore(self, u, w, x, s, y):
        """Write this term's part of the conic point (x, s, y)."""
        cdef Conic point = Conic(
            doubles(x, self._variables), doubles(s, self._rows), doubles(y, self._rows)
        )
        cdef double* own_u = doubles(u, self.size)
        cdef double* own_w = doubles(w, self.size)
        with nogil:
            self.lift(own_u, own_w, point)


cdef class Indicator(Term):
    """Cones as they are. `restore` needs the `search` that left them, and their `rows` in it."""

    name = "cones"

    cdef Projection _cone

    def __init__(self, Projection cone, Search search=None, rows=None):
        self._cone, self.size, self.work = cone, cone.size, cone.work
        if search is not None:
            self._reserve(self.size, search)
            memcpy(self._row, ints(rows, self.size), self.size * sizeof(int))

    cdef int prox(self, double* v, double step, const double* scale) except -1 nogil:
        return self._cone.project(v, v)

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size if self._row else 0):
            point.s[self._row[i]], point.y[self._row[i]] = u[i], w[i]
        return 0
