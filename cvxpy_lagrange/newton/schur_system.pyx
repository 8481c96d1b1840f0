# cython: cdivision=True
"""Newton's system with the PSD rows eliminated, in either form of elimination.py.

Beside the saddle system's (dx, dy) there is one more unknown e, which is the PSD rows' dy in the
primal form and their -ds in the dual one. With z for dx in the first and dy in the second,

    e = known + map(C z),

and Cᵀe is added to z's equations in the first, and taken from them in the second.
"""

from libc.string cimport memcmp

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, mix, peak

import numpy as np

from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.semidefinite import Semidefinite

# A residual under this share of what a solve may leave is taken for zero, which saves products.
cdef double IGNORED_SHARE = 0.01
# The share by which the complement's diagonal may rise. It falls again by one level at each step.
cdef double LEAST_DAMPING = 1e-14, DAMPING_RISE = 10, MOST_DAMPING = 1e-12


cdef class SchurSystem(KKTSystem):
    """Takes and gives vectors of the given problem, whose matrix has the transpose `At`.

    The solver's entries end with those of the form's cone, and then those of `schur`.
    """

    def __init__(self, Matrix At, cone, PSDPath path, form, Schur schur, solver):
        entries = 0 if schur is None else int(schur.entries)
        KKTSystem.__init__(self, form.P, form.A, form.At, form.cone, solver, entries)
        self.cone = Product([path if isinstance(p, Semidefinite) else p for p in cone.parts])
        self.columns, self.rows, self._given_At = At.rows, At.cols, At
        self._path, self._schur, self._first = path, schur, form.first
        self._blocks, self._blocks_t, self._is_dual = form.C, form.Ct, form.is_dual
        self._joined, self._sign = self.n * self._is_dual, 1 - 2 * self._is_dual
        if form.is_dual:
            self._kept, self._kept_t = form.kept, form.kept.transposed()
            self._solved, self._solved_t = form.solved, form.solved.transposed()
        cdef Py_ssize_t size = <Py_ssize_t>self.n + self.m + path.size
        self._rhs, self._z = self._memory.doubles(size), self._memory.doubles(size)
        self._residual = self._memory.doubles(3 * <Py_ssize_t>path.size)
        self._image, self._block_rows = self._residual + path.size, self._residual + 2 * path.size
        self._given = self._memory.doubles(max(self.columns, self.rows, path.size))
        self._own_diagonal = self._memory.doubles(form.C.cols)
        self._reserve(self.n, size)

    cdef int _add_entries(self, double* diagonal, double* entries) except -1 nogil:
        self._has_image, self._path.shift = False, self._delta
        clear(self._blocks.cols, self._own_diagonal)
        self._schur.add(self._path, self._sign, self._own_diagonal, entries)
        axpy(self._blocks.cols, 1 + self._damping, self._own_diagonal, diagonal + self._joined)
        return 0

    cdef int factor(self, double sigma, double delta, double kept) except -1 nogil:
        """Rounding can leave the complement indefinite. Its diagonal then rises by a share."""
        self._damping /= DAMPING_RISE
        cdef int repaired = KKTSystem.factor(self, sigma, delta, kept)
        cdef double more
        while repaired and 2 * self._damping < MOST_DAMPING:
            more = max(DAMPING_RISE * self._damping, LEAST_DAMPING) - self._damping
            axpy(self._blocks.cols, more, self._own_diagonal, self._diagonal + self._joined)
            self._damping += more
            repaired = self.solver.factor(self._diagonal)
        return repaired

    cdef void _add_blocks(self, double weight, const double* e, double* out) noexcept nogil:
        """Add a multiple of what e adds to the equations."""
        self._blocks_t.multiply(e, self._spare)
        axpy(self._blocks_t.rows, weight * self._sign, self._spare, out + self._joined)

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        KKTSystem.multiply(self, z, out)
        self._add_blocks(1, z + self.n + self.m, out)
        clear(self._path.size, out + self.n + self.m)
        return 0

    cdef int approximate(self, const double* rhs, double* out) except -1 nogil:
        KKTSystem.approximate(self, rhs, out)
        self._blocks.multiply(out + self._joined, self._block_rows)
        return self._path.times(self._block_rows, out + self.n + self.m)

    cdef void _gather(self, const double* given, double* inner) noexcept nogil:
        """Copy the rows that are not PSD, with zeros for any PSD rows that the system has."""
        cdef Py_ssize_t after = self.rows - self._first - self._path.size
        clear(self.m, inner)
        copy(self._first, given, inner)
        copy(after, given + self.rows - after, inner + self.m - after)

    cdef void _scatter(self, const double* inner, double* given) noexcept nogil:
        cdef Py_ssize_t after = self.rows - self._first - self._path.size
        copy(self._first, inner, given)
        copy(after, inner + self.m - after, given + self.rows - after)

    cdef int _map_residual(self, const double* dual, const double* primal) except -1 nogil:
        """Find the residual that the map takes, and its image unless that is known."""
        cdef Py_ssize_t size = self._path.size
        cdef double* found = self._block_rows
        if self._is_dual:
            self._solved_t.multiply(dual, found)
            mix(size, -1, found, 0, found, found)
        else:
            copy(size, primal + self._first, found)
        if peak(size, found) <= IGNORED_SHARE * (self.top if self._is_dual else self.bottom):
            clear(size, found)
        if not self._has_image or memcmp(found, self._residual, size * sizeof(double)):
            copy(size, found, self._residual)
            self._path.times(found, self._image)
        self._has_image = True
        return 0

    cdef void aim_at_zero(
        self, double times, const double* s, const double* y, double* c
    ) noexcept nogil:
        KKTSystem.aim_at_zero(self, times, s, y, c)
        if not self._is_dual:
            mix(self._path.size, -times, y + self._first, 0, y + self._first, c + self._first)

    cdef bint admits(
        self, const double* s, const double* y, Direction d, double scale, double primal_length,
        double dual_length,
    ) except -1 nogil:
        cdef Py_ssize_t at = self._first, size = self._path.size
        mix(size, scale, s + at, scale * primal_length, d.s + at, self._block_rows)
        mix(size, scale, y + at, scale * dual_length, d.y + at, self._given)
        return self._path.contains(self._block_rows, self._given)

    cdef int direction(
        self, double share, const double* dual, const double* primal, const double* c, Direction d
    ) except -1 nogil:
        cdef Py_ssize_t n = self.n, m = self.m, at = self._first, size = self._path.size
        cdef double* rhs = self._rhs
        cdef double* z = self._z
        cdef double* e = z + n + m
        # The PSD rows of the direction that the map takes, and of the other.
        cdef double* taken = (d.y if self._is_dual else d.s) + at
        cdef double* given = (d.s if self._is_dual else d.y) + at
        self._map_residual(dual, primal)
        mix(self.rows, -share, primal, -1, c, self._given)
        self._gather(self._given, rhs + n)
        if self._is_dual:
            self._kept_t.multiply(dual, rhs)
            self._add_blocks(share, primal + at, rhs)
            dual = rhs
        mix(n, -share, dual, 0, dual, rhs)
        mix(size, self._sign, c + at, share, self._image, given)
        copy(n + m, rhs, z)
        self._add_blocks(-1, given, z)
        self.approximate(z, z)
        axpy(size, 1, given, e)
        self._refine(z)
        self._blocks.multiply(z + self._joined, taken)
        mix(size, -self._sign, taken, -self._sign * share, self._residual, taken)
        mix(size, self._sign, e, 0, e, given)
        self._scatter(z + n, d.y)
        self._inner.times(z + n, self._spare)
        self._gather(c, rhs + n)
        axpy(m, -1, self._spare, rhs + n)
        self._scatter(rhs + n, d.s)
        if self._is_dual:
            axpy(size, -share, primal + at, e)
            self._solved.multiply(e, d.x)
            self._kept.multiply(z, self._given)
            axpy(self.columns, 1, self._given, d.x)
        else:
            copy(n, z, d.x)
        return 0

    def balanced(self, y):
        cdef Py_ssize_t n = self.columns, m = self.rows
        step, zeros, residual = np.empty(n + 2 * m), np.zeros(m), self._given_At @ y
        cdef double* room = doubles(step, n + 2 * m)
        self.steps, self.top = 0, 0
        self.direction(
            1, doubles(residual, n), doubles(zeros, m), doubles(zeros, m),
            Direction(room, room + n, room + n + m),
        )
        return y + step[n : n + m]
