# cython: cdivision=True
"""Newton's method on the smoothed projection itself, with whole steps and the final smoothing.

The iterate is (x, v), with s and y the two sides of v's projection. A step may carry a row across
its bound, so from near a solution a few steps find the active set. From afar they do not converge.
"""

from libc.math cimport isfinite

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.long_vectors cimport axpy, dot, peak
from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.newton.kept_factor cimport KeptFactor
from cvxpy_lagrange.newton.system cimport Direction, KKTSystem

# A wrong active set can make the system singular, so these are heavier than on the central path.
cdef double PROXIMAL = 1e-8
# An inactive row adds next to nothing to the factor. Under this share, it is left out.
cdef double DROP_SHARE = 1e-5
# A step need not be more exact than this share of the residuals that it removes.
cdef double FORCING = 1e-4
cdef int SPARE_REFINEMENTS = 2  # beyond one for each row that has changed sides


cdef class SmoothedNewton:
    """Newton's method on (x, v), where v = ratio·s - y/ratio, at the fixed smoothing t.

    `kept` is None unless the cone is polyhedral.
    """

    cdef Arena _memory
    cdef KKTSystem _system
    cdef KeptFactor _kept
    cdef Iterate _point
    cdef Direction _d
    cdef double* _zeros
    cdef double _ratio, _t

    def __init__(self, KKTSystem system, KeptFactor kept, Iterate point, double ratio, double t):
        self._memory, self._system, self._point = Arena(), system, point
        self._d, self._zeros = system.new_direction(self._memory), self._memory.doubles(point.m)
        self._kept, self._ratio, self._t = kept, ratio, t
        with nogil:
            self._point.smooth(self._ratio, self._t)
            self._point.compute_at_same_x()

    cdef int _solve(self, int refinements) except -1 nogil:
        self._system.steps = refinements
        return self._system.direction(1, self._point.dual, self._point.primal, self._zeros, self._d)

    cdef int _find_direction(self) except -1 nogil:
        """Solve with the kept factor if that will do, or else a new one. Returns 0 on failure."""
        cdef double* s = self._point._s
        cdef double* y = self._point._y
        cdef int changes = -1
        if self._kept is not None:
            changes = self._kept.reuse_factor(s, y, self._ratio * self._ratio)
        if changes >= 0:
            self._solve(changes + SPARE_REFINEMENTS if changes else 1)
            if changes == 0 or self._system.miss <= 1:
                return 1
        if not self._system.cone.linearise(s, y, self._t):
            return 0
        self._system.solver.drop_share = DROP_SHARE
        self._system.factor(PROXIMAL, PROXIMAL, 1)
        if self._kept is not None:
            self._kept.note_factor(s, y)
        self._solve(1)
        return 1

    cdef int _step(self, double primal_need, double dual_need) except -1 nogil:
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        cdef Direction d = self._d
        self._system.top = max(FORCING * peak(n, self._point.dual), dual_need)
        self._system.bottom = max(FORCING * peak(m, self._point.primal), primal_need)
        if not self._find_direction():
            return 0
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
