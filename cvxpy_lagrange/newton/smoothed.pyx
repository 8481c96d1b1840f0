# cython: cdivision=True
"""Newton's method on the smoothed projection itself, with whole steps and the final smoothing.

The iterate is (x, v), with s and y the two sides of v's projection. A step may carry a row across
its bound, so from near a solution a few steps find the active set. From afar they do not converge.
"""

from libc.math cimport isfinite

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.vectors cimport axpy, dot, peak
from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.newton.system cimport Direction, KKTSystem

# A wrong active set can make the system singular, so these are heavier than on the central path.
cdef double PROXIMAL = 1e-8
# A step need not be more exact than this share of the residuals that it removes.
cdef double FORCING = 1e-4


cdef class SmoothedNewton:
    """Newton's method on (x, v), where v = ratio·s - y/ratio, at the fixed smoothing t."""

    cdef Arena _memory
    cdef KKTSystem _system
    cdef Iterate _point
    cdef Direction _d
    cdef double* _zeros
    cdef double _ratio, _t

    def __init__(self, KKTSystem system, Iterate point, double ratio, double t):
        self._memory, self._system, self._point = Arena(), system, point
        self._d, self._zeros = system.new_direction(self._memory), self._memory.doubles(point.m)
        self._ratio, self._t = ratio, t
        with nogil:
            self._point.smooth(self._ratio, self._t)
            self._point.compute_at_same_x()

    cdef int _step(self, double primal_need, double dual_need) except -1 nogil:
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        cdef Direction d = self._d
        if not self._system.cone.linearise(self._point._s, self._point._y, self._t):
            return 0
        self._system.factor(PROXIMAL, PROXIMAL, 1)
        self._system.top = max(FORCING * peak(n, self._point.dual), dual_need)
        self._system.bottom = max(FORCING * peak(m, self._point.primal), primal_need)
        self._system.steps = 1
        self._system.direction(1, self._point.dual, self._point.primal, self._zeros, d)
        if not isfinite(dot(n + 2 * m, d.x, d.x)):
            return 0
        axpy(n, 1, d.x, self._point._x)
        axpy(m, 1, d.s, self._point._s)
        axpy(m, 1, d.y, self._point._y)
        self._point.smooth(self._ratio, self._t)
        self._point.compute()
        return 1

    def step(self, double primal_need, double dual_need):
        """Take one step, and return whether the point moved.

        Residuals under the needs are as good as zero.
        """
        cdef int moved
        with nogil:
            moved = self._step(primal_need, dual_need)
        return moved != 0
