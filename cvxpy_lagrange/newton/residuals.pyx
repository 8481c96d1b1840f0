"""A point of  minimise ½xᵀPx + qᵀx  subject to  Ax + s = b,  and what it leaves unmet."""

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.vectors cimport axpy, dot, mix

import numpy as np


cdef class Residuals:
    """Write to `x`, `s` and `y`, then `compute`: primal = Ax + s - b, dual = Px + q + Aᵀy."""

    def __init__(self, Matrix P, q, Matrix A, Matrix At, b):
        cdef Py_ssize_t n = A.cols, m = A.rows
        self._memory, self.n, self.m = Arena(), n, m
        self.P, self.q, self.A, self.At, self.b = P, q, A, At, b
        self.x, self.s, self.y = np.zeros(n), np.zeros(m), np.zeros(m)
        self._q, self._b = doubles(q, n), doubles(b, m)
        self._x, self._s, self._y = doubles(self.x, n), doubles(self.s, m), doubles(self.y, m)
        self.Px, self.Aty = self._memory.doubles(n), self._memory.doubles(n)
        self.Ax, self.primal = self._memory.doubles(m), self._memory.doubles(m)
        self.dual = self._memory.doubles(n)

    cdef void compute(self) noexcept nogil:
        if self.P.nnz:
            self.P.multiply(self._x, self.Px)
        self.A.multiply(self._x, self.Ax)
        self.At.multiply(self._y, self.Aty)
        mix(self.m, 1, self.Ax, -1, self._b, self.primal)
        axpy(self.m, 1, self._s, self.primal)
        mix(self.n, 1, self.Px, 1, self._q, self.dual)
        axpy(self.n, 1, self.Aty, self.dual)
        self.curvature = dot(self.n, self._x, self.Px)
        self.objective = self.curvature / 2 + dot(self.n, self._x, self._q)
        self.complementarity = dot(self.m, self._s, self._y)

    cdef int smooth(self, Cone cone, double ratio, double t) except -1 nogil:
        """Make s and y the two sides of the smoothed projection of ratio·s - y/ratio."""
        mix(self.m, ratio, self._s, -1 / ratio, self._y, self.primal)
        cone.smooth(self.primal, t, self._s, self._y)
        mix(self.m, 1 / ratio, self._s, 0, self._s, self._s)
        mix(self.m, ratio, self._y, 0, self._y, self._y)
        self.compute()
        return 0
