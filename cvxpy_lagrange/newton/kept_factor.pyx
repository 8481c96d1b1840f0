# cython: cdivision=True
"""Keeping a polish's factor while the same inequalities are active, from solve to solve.

On a barely smoothed projection, W is nearly zero on the active rows and nearly infinite on the
others. Its exact values hardly matter, so an old factor serves until rows change sides. Each row
that does is a change of rank one, which one more step of refinement removes.
"""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.vectors cimport copy

# A row has changed sides once the projection's slope there has moved this far between 0 and 1.
cdef double SLOPE_CHANGE = 1e-4
# Refinement keeps only a few directions, and needs some to spare.
cdef int MOST_CHANGES = 5


cdef inline double slope(double s, double y, double beta) noexcept nogil:
    return beta * s / (beta * s + y)


cdef class KeptFactor:
    """The point at which a polyhedral problem's system was last factored by a polish."""

    def __init__(self, KKTSystem system, int zero):
        cdef Py_ssize_t m = system.m
        self._memory, self._system, self._zero, self._factorisation = Arena(), system, zero, -1
        self._factored_s = self._memory.scratch(4 * m)
        self._factored_y = self._factored_s + m
        self._s, self._y = self._factored_s + 2 * m, self._factored_s + 3 * m

    cdef void note_factor(self, const double* s, const double* y) noexcept nogil:
        copy(self._system.m, s, self._factored_s)
        copy(self._system.m, y, self._factored_y)
        self._factorisation = self._system.solver.factorisations

    cdef int reuse_factor(self, const double* s, const double* y, double beta) except -2 nogil:
        """Linearise for the kept factor, and return how many rows have changed sides.

        Returns -1 if that factor is gone, or a new one is less work.
        """
        cdef Py_ssize_t i, m = self._system.m
        cdef int changes = 0
        cdef double moved, refining = self._system.solver.solve_work + self._system.product_work
        cdef double most = min(self._system.solver.factor_work / refining - 1, MOST_CHANGES)
        if self._factorisation != self._system.solver.factorisations:
            return -1
        copy(2 * m, self._factored_s, self._s)
        for i in range(self._zero, m):
            moved = slope(s[i], y[i], beta) - slope(self._s[i], self._y[i], beta)
            if not fabs(moved) < SLOPE_CHANGE:
                self._s[i], self._y[i], changes = s[i], y[i], changes + 1
                if changes > most:
                    return -1
        self._system.cone.linearise(self._s, self._y, 0)
        return changes
