"""The one interface to symmetric quasi-definite systems whose diagonal changes."""

from cvxpy_lagrange.linalg.arrays cimport doubles

import numpy as np


cdef class LinearSolver:
    """Abstract: factors a quasi-definite matrix for a given diagonal, and solves with it.

    `factor_work` and `solve_work` predict one call each; `spent` adds up the calls made.

    An iterative solver reduces its residual by the factor `accuracy`.
    """

    cdef int factor(self, const double* diagonal) except -1 nogil:
        """Prepare to solve with this diagonal. Returns how many pivots had to be repaired."""
        with gil:
            raise NotImplementedError

    cdef int solve(self, const double* rhs, double* out) except -1 nogil:
        """Write the solution for `rhs` to `out`, which may be `rhs`."""
        with gil:
            raise NotImplementedError

    cdef int solve_from_zero(self, const double* rhs, double* out, double work) except -1 nogil:
        """Solve for a right-hand side that is unrelated to the last, iterating within that work."""
        return self.solve(rhs, out)

    def set_diagonal(self, diagonal):
        cdef double* values = doubles(diagonal, self.size)
        cdef int repaired
        with nogil:
            repaired = self.factor(values)
        return repaired

    def solution(self, rhs):
        out = np.array(rhs, np.float64)
        cdef double* values = doubles(out, self.size)
        with nogil:
            self.solve(values, values)
        return out
