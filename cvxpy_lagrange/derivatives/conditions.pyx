# cython: cdivision=True
"""The optimality conditions in z = (x, v), where v = s - y, linearised at a point.

With J the Jacobian of the projection at v, s = Jv and y = (J - I)v. So the conditions are
Kz = (-q, b), and K is also their derivative:

    K(x, v) = (Px + Aᵀ(J - I)v, Ax + Jv).

Newton's system, with the projection smoothed and with proximal terms, is nearly K. Its factor is
the preconditioner, so neither of those is left in a solution.
"""

from libc.math cimport INFINITY, isfinite

from cvxpy_lagrange.linalg.arrays cimport Arena, array_of, doubles, empty, ints
from cvxpy_lagrange.linalg.refinement cimport Refined
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport axpy, copy, dot, mix, peak
from cvxpy_lagrange.cones.cone cimport Cone
from cvxpy_lagrange.newton.system cimport Direction, KKTSystem
from cvxpy_lagrange.derivatives.jacobian cimport Jacobian

# The preconditioner's errors are about these over K's least eigenvalue, and rounding over these.
cdef double PROXIMAL = 1e-7, SMOOTHING = 1e-9
# Refinement goes in rounds of so many steps, while each leaves at most this share of the residual.
cdef int STEPS = 8, MOST_ROUNDS = 10
cdef double ROUND_SHARE = 0.3
# With those terms in K: the accuracy to aim at, which is near rounding's, and the least to accept.
cdef double SHIFTED_ACCURACY = 1e-8, SHIFTED_FAILURE = 1e-5


cdef class Conditions(Refined):
    """K for one problem's matrices. `linearise` comes first, and `factor` before any solve."""

    cdef Arena _memory
    cdef Matrix _P, _A, _At
    cdef Cone _cone
    cdef KKTSystem _newton
    cdef readonly Jacobian jacobian
    cdef object _curved_sizes
    cdef Py_ssize_t _n, _m, _flat
    cdef double _tolerance, _shift
    cdef double* _v
    cdef double* _zeros
    cdef double* _spare
    cdef Direction _d

    def __init__(self, problem, Cone cone):
        self._P, self._A, self._At, self._cone = problem.P, problem.A, problem.At, cone
        cdef Py_ssize_t n = self._A.cols, m = self._A.rows
        self._n, self._m, self._flat = n, m, problem.cones.flat_rows
        self._memory, self._curved_sizes = Arena(), problem.cones.curved_sizes
        self.jacobian = Jacobian(problem.cones, cone)
        self._v, self._zeros = self._memory.doubles(m), self._memory.doubles(m)
        self._spare = self._memory.doubles(n + m)
        cdef double* room = self._memory.doubles(n + 2 * m)
        self._d = Direction(room, room + n, room + n + m)

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t n = self._n, m = self._m
        self.jacobian.times(z + n, out + n)
        mix(m, 1, out + n, -1, z + n, self._spare)
        self._At.multiply(self._spare, out)
        if self._shift:
            axpy(n, self._shift, z, out)
            axpy(m, -self._shift, self._spare, out + n)
        self._P.multiply(z, self._spare)
        axpy(n, 1, self._spare, out)
        self._A.multiply(z, self._spare)
        axpy(m, 1, self._spare, out + n)
        return 0

    cdef int approximate(self, const double* rhs, double* out) except -1 nogil:
        self._newton.steps, self._newton.top, self._newton.bottom = 0, 0, 0
        self._newton.direction(-1, rhs, rhs + self._n, self._zeros, self._d)
        copy(self._n, self._d.x, out)
        mix(self._m, 1, self._d.s, -1, self._d.y, out + self._n)
        return 0

    def linearise(self, z, double tolerance):
        """Find J at z. A kink is taken to reach as far as the tolerance."""
        copy(self._m, doubles(z, self._n + self._m) + self._n, self._v)
        self._tolerance = tolerance
        with nogil:
            self.jacobian.find(self._v, tolerance)

    def factor(self, KKTSystem newton):
        """Factor Newton's system at the point last linearised. Returns False if that fails."""
        cdef Py_ssize_t k, length, at = 0, count = len(self._curved_sizes)
        cdef int* sizes = ints(self._curved_sizes, count)
        cdef double size
        if self._newton is None:
            self._reserve(self._n, self._n + self._m)
        self._newton = newton
        with nogil:
            # J is the same along a ray, so each cone is smoothed at the size of 1.
            for k in range(self._flat + count):
                length = 1 if k < self._flat else sizes[k - self._flat]
                size = peak(length, self._v + at)
                size = 1 / size if size > self._tolerance else 0
                mix(length, size, self._v + at, 0, self._v + at, self._spare + at)
                at += length
            self._cone.smooth(self._spare, SMOOTHING, self._d.s, self._d.y)
            if not newton.cone.linearise(self._d.s, self._d.y, SMOOTHING):
                with gil:
                    return False
            newton.solver.drop_share = PROXIMAL
            newton.factor(PROXIMAL, PROXIMAL, 1)
        return True

    def times(self, z):
        """Return Kz."""
        out = empty(self._n + self._m)
        cdef double* given = doubles(z, len(out))
        cdef double* values = doubles(out, len(out))
        with nogil:
            self.multiply(given, values)
        return out

    def rough_solution(self, rhs):
        """Return the preconditioner's solution."""
        out = empty(self._n + self._m)
        cdef double* given = doubles(rhs, len(out))
        cdef double* values = doubles(out, len(out))
        with nogil:
            self.approximate(given, values)
        return out

    def proximal(self, z):
        """Return Dz, where D holds the proximal terms."""
        out = PROXIMAL * self.with_multipliers(z)
        out[self._n :] *= -1
        return out

    def shifted_solution(self, rhs):
        """Solve with K + D, which is never singular. Returns None if refinement fails."""
        # Along a null vector the first steps gain nothing, although the next ones converge.
        stalls, self._shift, self.most_stalls = self.most_stalls, PROXIMAL, STEPS
        try:
            z, left = self.solution(rhs, SHIFTED_ACCURACY)
        finally:
            self._shift, self.most_stalls = 0, stalls
        return z if left <= SHIFTED_FAILURE else None

    def solution(self, rhs, double accuracy):
        """Return z with Kz = rhs to that share of rhs if it can be had, and the share left."""
        cdef Py_ssize_t size = self._n + self._m
        out = empty(size)
        cdef double* given = doubles(rhs, size)
        cdef double* z = doubles(out, size)
        cdef double scale = peak(size, given) + 1e-280, bound = accuracy * scale, left, last
        cdef int turn
        with nogil:
            self.approximate(given, z)
            self.refine(given, z, bound, bound, STEPS)
            left = max(self.first_top, self.first_bottom)
            for turn in range(MOST_ROUNDS if left > bound else 0):
                # The residual that refinement carries along can part from the true one.
                self.refine(given, z, bound, bound, 0)
                last, left = left, self.miss * bound
                if left <= bound or turn == MOST_ROUNDS - 1 or not left < ROUND_SHARE * last:
                    break
                self.refine(given, z, bound, bound, STEPS)
        return out, left / scale if isfinite(dot(size, z, z)) else INFINITY

    def with_multipliers(self, z):
        """Return (x, y) as one vector, for z = (x, v)."""
        out = array_of(self._n + self._m, doubles(z, self._n + self._m))
        cdef double* v = doubles(out, len(out)) + self._n
        with nogil:
            self.jacobian.times(v, self._spare)
            mix(self._m, 1, self._spare, -1, v, v)
        return out

    def across_kinks(self, z):
        """Return how far the direction z leaves a kink of the projection, as a share of z."""
        if not self.jacobian.kinks:
            return 0.0
        cdef double size = peak(self._n + self._m, doubles(z, self._n + self._m)) + 1e-300
        copy(self._m, doubles(z, self._n + self._m) + self._n, self._spare)
        return self.jacobian.across_kinks(self._spare) / size
