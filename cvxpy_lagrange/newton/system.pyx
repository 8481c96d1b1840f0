# cython: cdivision=True
"""Newton's linear system, with the proximal terms σ and δ = 1/β of the P1 subproblem:

    (P + σ)dx + Aᵀdy = -dual,    A dx + ds - δ dy = -primal,    ds + W dy = c.

Eliminating ds leaves a saddle system. The PSD rows are eliminated too, and stay in the factor
only as isolated nodes, so that every row keeps its number.
"""

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, mix, peak

import numpy as np

# The dense blocks of W lose this much to rounding, and must stay definite.
cdef double ROUNDING = 4e-16
# `path_step` serves exact subproblems, so it refines to this relative residual, with every step.
cdef double PATH_TOLERANCE = 1e-10
cdef int PATH_REFINEMENTS = 8


cdef class KKTSystem(Refined):
    """Newton's linear system: factors it, and solves for directions with refinement.

    `kept` is the cone with zero cones in place of the PSD ones, which `schur` accounts for.

    The solver's entries end with those of `kept`, then those of `schur`.
    """

    def __init__(
        self, Matrix P, Matrix A, Matrix At, Cone cone, Cone kept, Schur schur, LDL solver
    ):
        cdef Py_ssize_t own_entries = kept.entries + (0 if schur is None else int(schur.entries))
        self._memory, self.P, self.A, self.At, self.n, self.m = Arena(), P, A, At, A.cols, A.rows
        self.cone, self._kept, self._schur, self.solver = cone, kept, schur, solver
        self._P_diagonal, self.product_work = P.diagonal(), P.work + A.work + At.work
        self._own = doubles(self._P_diagonal, self.n)
        self._cone_entries = solver.entries + solver.symbolic.entries - own_entries
        self._diagonal = self._memory.doubles(solver.size)
        self._padded = self._memory.doubles(solver.size)
        self._rhs = self._memory.doubles(solver.size)
        self._spare = self._memory.doubles(max(self.n, self.m))
        if schur is not None:
            self.first_eliminated, self.end_eliminated = schur.first, schur.end
        self._reserve(self.n, self.n + self.m)

    cdef Direction new_direction(self, Arena owner) except *:
        cdef double* room = owner.doubles(self.n + 2 * <Py_ssize_t>self.m)
        return Direction(room, room + self.n, room + self.n + self.m)

    cdef int factor(self, double sigma, double delta, double kept) except -1 nogil:
        """Factor the system, and return how many pivots were repaired.

        Refinement will aim at the system with only the share `kept` of σ and δ.
        """
        cdef Py_ssize_t i, n = self.n
        cdef double* diagonal = self._diagonal
        self._sigma, self._delta = kept * sigma, kept * delta
        for i in range(n):
            diagonal[i] = self._own[i] + sigma
        self._kept.write(diagonal + n, diagonal + n + self.m, self._cone_entries)
        for i in range(n, n + self.m):
            diagonal[i] += ROUNDING * diagonal[i] - delta
        if self.end_eliminated:
            self._schur.cone.shift = self._delta
            self._schur.add(diagonal, self._cone_entries + self._kept.entries)
        for i in range(n):
            diagonal[i] = max(diagonal[i] * (1 + ROUNDING), sigma)
        return self.solver.factor(diagonal)

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.n, m = self.m
        self.At.multiply(z + n, out)
        axpy(n, self._sigma, z, out)
        if self.P.nnz:
            self.P.multiply(z, self._spare)
            axpy(n, 1, self._spare, out)
        self.A.multiply(z, out + n)
        self._kept.times(z + n, self._spare)
        axpy(m, self._delta, z + n, self._spare)
        axpy(m, -1, self._spare, out + n)
        clear(self.end_eliminated - self.first_eliminated, out + n + self.first_eliminated)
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
        if self.end_eliminated:
            self._schur.A.multiply(out, self._spare)
            self._schur.cone.inverse_times(self._spare, out + self.n + self.first_eliminated)
        return 0

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* c,
    ) except -1 nogil:
        """Write the c of `Cone.complement`, which on the eliminated rows is kept as W⁻¹c."""
        cdef Py_ssize_t at = self.first_eliminated
        self._kept.complement(s, y, mu, ds, dy, c)
        if self.end_eliminated:
            self._schur.cone.inverse_complement(y + at, mu, ds + at, c + at)
        return 0

    cdef int direction(
        self, double share, const double* dual, const double* primal, const double* c, Direction d
    ) except -1 nogil:
        """Solve for this share of the residuals, refining to within `top` and `bottom`."""
        cdef Py_ssize_t n = self.n, m = self.m, at = self.first_eliminated
        cdef Py_ssize_t count = self.end_eliminated - at
        cdef double* rhs = self._rhs
        mix(n, -share, dual, 0, dual, rhs)
        mix(m, -share, primal, -1, c, rhs + n)
        if count:
            # These rows' dy is a known part, kept in ds for now, plus W⁻¹A dx.
            clear(count, rhs + n + at)
            clear(m, d.s)
            self._schur.cone.inverse_times(primal + at, d.s + at)
            mix(count, share, d.s + at, 1, c + at, d.s + at)
            copy(n + m, rhs, d.x)
            self.At.multiply(d.s, self._spare)
            axpy(n, -1, self._spare, d.x)
            self.approximate(d.x, d.x)
            axpy(count, 1, d.s + at, d.y + at)
        else:
            self.approximate(rhs, d.x)
        if self.steps:
            self.x_size, self.y_size = peak(n, d.x), peak(m, d.y)
            self.refine(rhs, d.x, self.top, self.bottom, self.steps)
        self._kept.times(d.y, d.s)
        mix(m, 1, c, -1, d.s, d.s)
        if count:
            self._schur.A.multiply(d.x, d.s + at)
            mix(count, -1, d.s + at, -share, primal + at, d.s + at)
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
        if not self.cone.linearise(doubles(s, self.m), doubles(y, self.m), t):
            return np.zeros(self.n), np.zeros(self.m), np.inf
        step, zeros = np.zeros(self.n + 2 * self.m), np.zeros(self.m)
        cdef double* room = doubles(step, self.n + 2 * self.m)
        self.factor(sigma, delta, 1)
        self.top = self.bottom = PATH_TOLERANCE * np.abs(np.append(dual, primal)).max() + 1e-100
        self.steps = PATH_REFINEMENTS
        self.direction(
            1, doubles(dual, self.n), doubles(primal, self.m), doubles(zeros, self.m),
            Direction(room, room + self.n, room + self.n + self.m),
        )
        return step[: self.n], step[self.n : self.n + self.m], self.miss
