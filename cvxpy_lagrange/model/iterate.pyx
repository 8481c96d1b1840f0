# cython: cdivision=True
"""A point of a conic problem, with its residuals."""

from libc.math cimport sqrt

from cvxpy_lagrange.linalg.adjoint cimport adjoint
from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, record, zeros
from cvxpy_lagrange.linalg.long_vectors cimport axpy, clear, copy, dot, mix, norm, peak

from cvxpy_lagrange.model.problem import Point

# On equilibrated data, a size under this counts as zero.
cdef double LEAST_SIZE = 1e-6
# A start is smoothed as if its relative residual were at least this, to leave room for a step.
cdef double LEAST_RESIDUAL = 1e-3
# The ratio of y's size to s's is trusted up to this factor either way.
cdef double WIDEST_BALANCE = 1e4


cdef class Iterate:
    """Holds x, s and y, with primal = Ax + s - b and dual = Px + q + Aᵀy."""

    def __init__(self, problem, Cone cone):
        self._point_at(problem)
        cdef Py_ssize_t n = self.A.cols, m = self.A.rows
        self._memory, self.n, self.m = Arena(), n, m
        self._cone, self._zero = cone, problem.cones.zero
        self.x, self.s, self.y = zeros(n), zeros(m), zeros(m)
        self._x, self._s, self._y = doubles(self.x, n), doubles(self.s, m), doubles(self.y, m)
        self.Px = self._memory.doubles(3 * n + 2 * m)
        self.Aty, self.dual = self.Px + n, self.Px + 2 * n
        self.Ax, self.primal = self.Px + 3 * n, self.Px + 3 * n + m

    cdef int _point_at(self, problem) except -1:
        self.P, self.q, self.b = problem.P, problem.q, problem.b
        self.A, self.At = problem.A, adjoint(problem.A)
        self._q, self._b = doubles(self.q, self.A.cols), doubles(self.b, self.A.rows)
        return 0

    cdef void take(self, Iterate other) noexcept nogil:
        """Become a copy of another iterate of the same problem."""
        copy(self.n, other._x, self._x)
        copy(self.m, other._s, self._s)
        copy(self.m, other._y, self._y)
        copy(3 * <Py_ssize_t>self.n + 2 * <Py_ssize_t>self.m, other.Px, self.Px)
        self.curvature, self.objective = other.curvature, other.objective
        self.complementarity = other.complementarity

    cdef void compute(self) noexcept nogil:
        """Bring the residuals up to date with x, s and y."""
        if self.P.nnz:
            self.P.multiply(self._x, self.Px)
        self.A.multiply(self._x, self.Ax)
        self.compute_at_same_x()

    cdef void compute_at_same_x(self) noexcept nogil:
        self.At.multiply(self._y, self.Aty)
        mix(self.m, 1, self.Ax, -1, self._b, self.primal)
        axpy(self.m, 1, self._s, self.primal)
        mix(self.n, 1, self.Px, 1, self._q, self.dual)
        axpy(self.n, 1, self.Aty, self.dual)
        self.curvature = dot(self.n, self._x, self.Px)
        self.objective = self.curvature / 2 + dot(self.n, self._x, self._q)
        self.complementarity = dot(self.m, self._s, self._y)

    cdef int smooth(self, double ratio, double t) except -1 nogil:
        """Make s and y the two sides of the smoothed projection of ratio·s - y/ratio.

        The residuals are then stale.
        """
        mix(self.m, ratio, self._s, -1 / ratio, self._y, self.primal)
        self._cone.smooth(self.primal, t, self._s, self._y)
        mix(self.m, 1 / ratio, self._s, 0, self._s, self._s)
        mix(self.m, ratio, self._y, 0, self._y, self._y)
        return 0

    def load(self, x, s, y, bint project_s=False, bint project_y=False):
        """Take the point, projecting a part that may be outside its cone."""
        cdef double* given = doubles(y, self.m)
        copy(self.n, doubles(x, self.n), self._x)
        copy(self.m, doubles(s, self.m), self._s)
        with nogil:
            if project_s:
                self._cone.project(self._s, self._s)
            if project_y:
                mix(self.m, -1, given, 0, given, self._y)
                self._cone.project(self._y, self._y)
                axpy(self.m, 1, given, self._y)
            else:
                copy(self.m, given, self._y)
            self.compute()

    def load_smoothed(self, x, s, y, double share):
        """Take the point, but with the projection smoothed, which moves s and y inside.

        Less smoothing saves steps from a good point, but from a poor one the steps are cut short
        by the boundary; so it grows with the relative residual. This takes a `share` of that.
        """
        self.load(x, s, y)
        cdef Py_ssize_t m = self.m, count = m - self._zero
        cdef double primal = peak(m, self.primal), dual = peak(self.n, self.dual)
        cdef double root = sqrt(max(count, 1))
        cdef double s_size = norm(m, self._s) / root + primal + LEAST_SIZE
        cdef double y_size = norm(count, self._y + self._zero) / root + dual + LEAST_SIZE
        cdef double residual = max(primal / s_size, dual / y_size, LEAST_RESIDUAL)
        cdef double t = share * residual * sqrt(residual) * s_size * y_size
        with nogil:
            self.smooth(sqrt(y_size / s_size), t)
            self.compute_at_same_x()

    def load_centre(self, double size=1):
        """Take x = 0, with s and y at that multiple of the cones' centre."""
        clear(self.n, self._x)
        clear(self.m, self._s)
        clear(self.m, self._y)
        with nogil:
            self.smooth(1, size * size)
            self.compute()

    def point(self):
        """Return a view of the point, which the next `load` or step overwrites."""
        return record(Point, (self.x, self.s, self.y))

    cdef object copy_of_point(self):
        parts = array_of(self.n, self._x), array_of(self.m, self._s), array_of(self.m, self._y)
        return record(Point, parts)

    cpdef double merit(self, double beta) noexcept:
        """Return the norm of both residuals, weighed by the penalty."""
        cdef double primal = dot(self.m, self.primal, self.primal)
        return sqrt(beta * primal + dot(self.n, self.dual, self.dual) / beta)

    def merit_of_origin(self):
        """Return what `merit(1)` would be at zero, but at least 1."""
        return sqrt(dot(self.m, self._b, self._b) + dot(self.n, self._q, self._q) + 1)

    cpdef double balance(self) noexcept:
        """Return the ratio of y's size to s's, over the rows that have both."""
        cdef double dual = norm(self.m - self._zero, self._y + self._zero)
        cdef double ratio = (dual + LEAST_SIZE) / (norm(self.m, self._s) + LEAST_SIZE)
        return min(max(ratio, 1 / WIDEST_BALANCE), WIDEST_BALANCE)

    cpdef (double, double) sizes(self) noexcept:
        """Return the largest entries of x and y."""
        return peak(self.n, self._x), peak(self.m, self._y)

    cpdef (double, double) norms(self) noexcept:
        """Return the largest primal and dual residuals."""
        return peak(self.m, self.primal), peak(self.n, self.dual)
