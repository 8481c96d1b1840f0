# cython: cdivision=True
"""Newton's linear system, with the proximal terms σ and δ = 1/β of the P1 subproblem:

    (P + σ)dx + Aᵀdy = -dual,    A dx + ds - δ dy = -primal,    ds + W dy = c.

Eliminating ds leaves a saddle system. PSD cones need schur_system.pyx.
"""

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles
from cvxpy_lagrange.linalg.long_vectors cimport axpy, clear, copy, mix, peak

import numpy as np

# The dense blocks of W lose this much to rounding, and must stay definite.
cdef double DIAGONAL_LIFT = 4e-16
# `path_step` serves exact subproblems, so it refines to this relative residual, with every step.
cdef double PATH_TOLERANCE = 1e-10
cdef int PATH_REFINEMENTS = 8


cdef class KKTSystem(Refined):
    """Newton's linear system: factors it, and solves for directions with refinement.

    The solver's entries end with the cone's, and then so many `more`.
    """

    def __init__(self, Matrix P, Matrix A, Matrix At, Cone cone, LDL solver, Py_ssize_t more=0):
        self._memory, self.P, self.A, self.At = Arena(), P, A, At
        self.n, self.m = self.columns, self.rows = A.cols, A.rows
        self.cone, self._inner, self.solver = cone, cone, solver
        self._P_diagonal, self.product_work = P.diagonal(), P.work + A.work + At.work
        self._own = doubles(self._P_diagonal, self.n)
        self._rhs = self._memory.doubles(<Py_ssize_t>self.n + self.m)
        self._spare = self._memory.doubles(max(self.n, self.m))
        self._reserve(self.n, self.n + self.m)
        if solver is not None:
            self._cone_entries = solver.entries + solver.symbolic.entries - cone.entries - more
            self._diagonal = self._memory.doubles(solver.size)
            self._padded = self._memory.doubles(solver.size)

    cdef Direction new_direction(self, Arena owner) except *:
        cdef double* room = owner.doubles(self.columns + 2 * <Py_ssize_t>self.rows)
        return Direction(room, room + self.columns, room + self.columns + self.rows)

    cdef int _add_entries(self, double* diagonal, double* entries) except -1 nogil:
        """Write the `more` entries, and add to the diagonal what goes with them."""
        return 0

    cdef int factor(self, double sigma, double delta, double kept) except -1 nogil:
        """Factor the system, and return how many pivots were repaired.

        Refinement will aim at the system with only the share `kept` of σ and δ.
        """
        cdef Py_ssize_t i, n = self.n
        cdef double* diagonal = self._diagonal
        self._sigma, self._delta = kept * sigma, kept * delta
        for i in range(n):
            diagonal[i] = self._own[i] + sigma
        self._inner.write(diagonal + n, diagonal + n + self.m, self._cone_entries)
        self._add_entries(diagonal, self._cone_entries + self._inner.entries)
        for i in range(n, n + self.m):
            diagonal[i] += DIAGONAL_LIFT * diagonal[i] - delta
        for i in range(n):
            diagonal[i] = max(diagonal[i] * (1 + DIAGONAL_LIFT), sigma)
        self._factorisation = self.solver.factorisations + 1
        return self.solver.factor(diagonal)

    def is_factored(self):
        """Whether the solver, which the first-order stage may share, has this system's factor."""
        return self.solver is not None and 0 < self._factorisation == self.solver.factorisations

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.n, m = self.m
        self.At.multiply(z + n, out)
        axpy(n, self._sigma, z, out)
        if self.P.nnz:
            self.P.multiply(z, self._spare)
            axpy(n, 1, self._spare, out)
        self.A.multiply(z, out + n)
        self._inner.times(z + n, self._spare)
        axpy(m, self._delta, z + n, self._spare)
        axpy(m, -1, self._spare, out + n)
        return 0

    cdef int approximate(self, const double* rhs, double* out) except -1 nogil:
        cdef Py_ssize_t size = self.n + self.m
        if self.solver.size == size:
            self.solver.solve(rhs, out)
        else:
            copy(size, rhs, self._padded)
            clear(self.solver.size - size, self._padded + size)
            self.solver.solve(self._padded, self._padded)
            copy(size, self._padded, out)
        return 0

    cdef void aim_at_zero(
        self, double times, const double* s, const double* y, double* c
    ) noexcept nogil:
        """Write that multiple of the c which aims at t = 0, to first order."""
        mix(self.rows, -times, s, 0, s, c)

    cdef bint admits(
        self, const double* s, const double* y, Direction d, double scale, double primal_length,
        double dual_length,
    ) except -1 nogil:
        """Whether a step, then scaled, stays inside those cones whose room was only estimated."""
        return True

    cdef int _refine(self, double* z) except -1 nogil:
        if self.steps:
            self.x_size, self.y_size = peak(self.n, z), peak(self.m, z + self.n)
            self.refine(self._rhs, z, self.top, self.bottom, self.steps)
        return 0

    cdef int direction(
        self, double share, const double* dual, const double* primal, const double* c, Direction d
    ) except -1 nogil:
        """Solve for this share of the residuals, refining to within `top` and `bottom`."""
        mix(self.n, -share, dual, 0, dual, self._rhs)
        mix(self.m, -share, primal, -1, c, self._rhs + self.n)
        self.approximate(self._rhs, d.x)
        self._refine(d.x)
        self._inner.times(d.y, d.s)
        mix(self.m, 1, c, -1, d.s, d.s)
        return 0

    def balanced(self, y):
        """Return y with Aᵀy nearly removed, by the change that is least in the factor's metric."""
        out = array_of(self.m, doubles(y, self.m))
        cdef double* values = doubles(out, self.m)
        cdef double* rhs = self._rhs
        with nogil:
            self.At.multiply(values, rhs)
            clear(self.m, rhs + self.n)
            self.approximate(rhs, rhs)
            axpy(self.m, -1, rhs + self.n, values)
        return out

    def path_step(self, s, y, double t, double sigma, double delta, dual, primal):
        """Return (dx, dy) along the path at t, and the residual as a multiple of its bound."""
        cdef Py_ssize_t n = self.columns, m = self.rows
        if not self.cone.linearise(doubles(s, m), doubles(y, m), t):
            return np.zeros(n), np.zeros(m), np.inf
        step, zeros = np.zeros(n + 2 * m), np.zeros(m)
        cdef double* room = doubles(step, n + 2 * m)
        self.factor(sigma, delta, 1)
        self.top = self.bottom = PATH_TOLERANCE * np.abs(np.append(dual, primal)).max() + 1e-100
        self.steps = PATH_REFINEMENTS
        self.direction(
            1, doubles(dual, n), doubles(primal, m), doubles(zeros, m),
            Direction(room, room + n, room + n + m),
        )
        return step[: n], step[n : n + m], self.miss
