# cython: cdivision=True
"""A conic problem, and the rows and variables of it that terms have taken so far."""

from cvxpy_lagrange.linalg.arrays cimport doubles, ints, zeros
from cvxpy_lagrange.linalg.sparse cimport length_of

import numpy as np


cdef class Search:
    """A term takes a variable only together with all its rows, so no two terms overlap.

    A row that a term keeps has the multiplier y[row] + ratios[row]·y[partners[row]].
    """

    def __init__(self, problem, psd_blocks, deadline):
        self.psd_blocks, self.deadline = psd_blocks, deadline
        self.problem, self.P, self.A, self.At = problem, problem.P, problem.A, problem.At
        cdef int m = self.A.rows, n = self.A.cols
        self.q, self.b = doubles(problem.q, n), doubles(problem.b, m)
        self.zero, self.flat_rows = problem.cones.zero, problem.cones.flat_rows
        self.row_is_taken, self.column_is_taken = np.zeros(m, np.int32), np.zeros(n, np.int32)
        self.partners, self.ratios = np.zeros(m, np.int32), zeros(m)
        self._row_is_taken = ints(self.row_is_taken, m)
        self._column_is_taken = ints(self.column_is_taken, n)
        self._partner, self._ratio = ints(self.partners, m), doubles(self.ratios, m)

    cdef bint is_free_inequality(self, int row) noexcept:
        return self.zero <= row < self.flat_rows and not self._row_is_taken[row]

    cdef bint is_linear(self, int column, int rows) noexcept:
        """Whether a variable stands in just so many rows, and not in P."""
        return length_of(self.At, column) == rows and not length_of(self.P, column)

    cdef int own_variable(self, int row, int rows) noexcept:
        """Return a row's only variable, if it `is_linear` in so many rows; or else -1."""
        if length_of(self.A, row) == 1 and self.is_linear(place(self.A, row, 0), rows):
            return place(self.A, row, 0)
        return -1

    cdef Epigraph epigraph(self, int row) noexcept:
        """Describe a row whose only variable stands nowhere else. Any other has the weight 0."""
        cdef Epigraph found = Epigraph(self.own_variable(row, 1), self.b[row], 0, 0)
        if found.variable >= 0:
            found.coefficient = entry(self.A, row, 0)
            found.weight = -self.q[found.variable] / found.coefficient
        return found

    cdef void take(self, int first_row, int rows, int column) noexcept:
        """Take adjacent rows, and a variable unless that is -1."""
        cdef int i
        for i in range(first_row, first_row + rows):
            self._row_is_taken[i] = True
        if column >= 0:
            self._column_is_taken[column] = True

    cdef void merge(self, int row, int partner, double ratio) noexcept:
        """Take both rows. The first is kept, and stands for this multiple of the second too."""
        self._row_is_taken[row] = self._row_is_taken[partner] = True
        self._partner[row], self._ratio[row] = partner, ratio
