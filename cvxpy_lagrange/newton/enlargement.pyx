# cython: cdivision=True
"""Enlarging the start of an interior-point run, once the run shows it to have been too small.

Infeasible steps are long only if the start (s₀, y₀) dominates the solution (Wright, Primal-Dual
Interior-Point Methods, chapter 6). With a share θ of the dual residual left, a point solves a
problem whose cost has θy₀ᵀs added. If that cost is much of the gap sᵀy, it keeps s from growing to
its true size, as a store's level must over a season. Likewise the primal residual r relaxes the
rows, and holds y back if its price yᵀr is much of the gap. Starting that large on every problem
would cost most of them steps.
"""

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.long_vectors cimport copy, dot
from cvxpy_lagrange.model.iterate cimport Iterate

# A start is judged after so many steps, at a step that is shorter than this.
cdef int LEAST_STEPS = 5
cdef double SHORT_STEP = 0.4
# An infeasible LP holds y back too, and is mostly proved so within this many steps.
cdef int LEAST_STEPS_FOR_Y = 15
# One side is held back if its term is this share of the gap, and this multiple of the other's.
cdef double HELD_SHARE = 0.4, HELD_RATIO = 2
# That side then grows by this factor. More enlargements only delay a proof of infeasibility.
cdef double GROWTH = 100
cdef int MOST_ENLARGEMENTS = 2


cdef class Enlargement:
    """Follows the steps from `point`, and moves it deeper into the cones when they call for it."""

    cdef Arena _memory
    cdef Iterate _point
    cdef double* _y
    cdef double _dual_left
    cdef int _count, _steps

    def __init__(self, Iterate point):
        self._memory, self._point = Arena(), point
        self._y = self._memory.scratch(point.m)
        self._take_start()

    cdef void _take_start(self) noexcept:
        copy(self._point.m, self._point._y, self._y)
        self._dual_left, self._steps = 1, 0

    cdef double _mean_size(self, const double* v) noexcept:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self._point._zero, self._point.m):
            total += fabs(v[i])
        return total / (self._point.m - self._point._zero)

    def follow(self, double primal_length, double dual_length):
        """Note a step that was taken, and return whether the point has been enlarged."""
        cdef Iterate point = self._point
        self._dual_left *= 1 - dual_length
        self._steps += 1
        cdef bint is_short = min(primal_length, dual_length) < SHORT_STEP
        if not (is_short and self._steps >= LEAST_STEPS and self._count < MOST_ENLARGEMENTS):
            return False
        cdef double on_s = self._dual_left * dot(point.m, self._y, point._s)
        cdef double on_y = dot(point.m, point.primal, point._y)
        cdef double held = max(HELD_SHARE * point.complementarity, HELD_RATIO * min(on_s, on_y))
        if not max(on_s, on_y) > held:
            return False
        if on_y > on_s and not point.P.nnz and self._steps < LEAST_STEPS_FOR_Y:
            return False
        cdef double s_size = self._mean_size(point._s) * (GROWTH if on_s > on_y else 1)
        cdef double y_size = self._mean_size(point._y) * (1 if on_s > on_y else GROWTH)
        point.smooth(sqrt(y_size / s_size), s_size * y_size)
        point.compute_at_same_x()
        self._take_start()
        self._count += 1
        return True
