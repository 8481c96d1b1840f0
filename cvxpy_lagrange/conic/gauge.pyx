# cython: cdivision=True
"""The stopping test, and the first sign of a certificate.

Each row and column is held to its own terms, and the gap's three parts to the objective. Errors
are in units of the tolerance, so a point passes at 1.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles, ints
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, mix, peak
from cvxpy_lagrange.newton.residuals cimport Residuals
from cvxpy_lagrange.prox.cones.cone cimport Cone

import numpy as np

from cvxpy_lagrange.conic.problem import Point

# The terms change slowly, so they are found afresh only now and then, and before any pass.
cdef double NEARLY = 3
# A direction is worth the full test of a certificate once it is this close, in norm.
cdef double SUSPICIOUS = 1e-4
cdef double LEAST_RESIDUAL = 1e-3


cdef double worst_ratio(Py_ssize_t n, const double* miss, const double* allowed) noexcept nogil:
    cdef double worst = 0
    cdef Py_ssize_t i
    for i in range(n):
        if fabs(miss[i]) > worst * allowed[i]:
            worst = fabs(miss[i]) / allowed[i]
    return worst


cdef double least(Py_ssize_t n, const double* values) noexcept nogil:
    cdef double low = INFINITY
    cdef Py_ssize_t i
    for i in range(n):
        low = min(low, values[i])
    return low


cdef double norm(Py_ssize_t n, const double* values) noexcept nogil:
    return sqrt(dot(n, values, values))


cdef double distance(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef double far = 0
    cdef Py_ssize_t i
    for i in range(n):
        far = max(far, fabs(a[i] - b[i]))
    return far


cdef class Gauge(Residuals):
    """`problem.units` gives, for each row, each column and the objective, what `eps_abs` is of."""

    cdef Cone _cone
    cdef object _problem, _group_sizes
    cdef readonly double error, primal_error, dual_error, gap_error, gap, gap_limit
    cdef double _absolute, _relative, _cost_unit, _offset
    cdef int _first_grouped, _groups, _zero
    cdef long _assessed
    cdef int* _group_size
    cdef double* _row_unit
    cdef double* _column_unit
    cdef double* _row_limit
    cdef double* _column_limit
    cdef double* _spare
    cdef double* _before

    def __init__(self, problem, Cone cone, double eps_abs, double eps_rel):
        Residuals.__init__(self, problem.P, problem.q, problem.A, problem.At, problem.b)
        self._problem, self._cone, self._offset = problem, cone, problem.offset
        self._absolute, self._relative = eps_abs, eps_rel
        self._row_unit = doubles(problem.units.rows, self.m)
        self._column_unit = doubles(problem.units.columns, self.n)
        self._cost_unit, self._zero = problem.units.cost, problem.shape.zero
        self._first_grouped, self._group_sizes = problem.shape.flat_rows, problem.shape.curved_sizes
        self._groups = len(self._group_sizes)
        self._group_size = ints(self._group_sizes, self._groups)
        self._row_limit = self._memory.doubles(self.m)
        self._column_limit = self._memory.doubles(self.n)
        self._spare = self._memory.doubles(max(self.n, self.m))

    def load(self, x, s, y, double sign=1, bint project_s=False, bint project_y=False):
        """Take (x, s, sign·y), projecting a part that may be outside its cone."""
        cdef double* given = doubles(y, self.m)
        copy(self.n, doubles(x, self.n), self._x)
        copy(self.m, doubles(s, self.m), self._s)
        with nogil:
            if project_s:
                self._cone.project(self._s, self._s)
            if project_y:
                mix(self.m, -sign, given, 0, given, self._y)
                self._cone.project(self._y, self._y)
                axpy(self.m, sign, given, self._y)
            else:
                mix(self.m, sign, given, 0, given, self._y)
            self.compute()

    def load_smoothed(self, x, s, y):
        """Take the point, but with the projection smoothed, which moves s and y inside.

        Less smoothing saves steps from a good point, but from a poor one the steps are cut short
        by the boundary; so it grows with the relative residual.
        """
        self.load(x, s, y)
        cdef Py_ssize_t m = self.m, count = m - self._zero
        cdef double primal = peak(m, self.primal), dual = peak(self.n, self.dual)
        cdef double s_size = norm(m, self._s) / sqrt(max(count, 1)) + primal + 1e-6
        cdef double y_size = norm(count, self._y + self._zero) / sqrt(max(count, 1)) + dual + 1e-6
        cdef double residual = max(primal / s_size, dual / y_size, LEAST_RESIDUAL)
        cdef double t = residual * sqrt(residual) * s_size * y_size
        with nogil:
            self.smooth(self._cone, sqrt(y_size / s_size), t)

    def load_centre(self):
        clear(self.n, self._x)
        clear(self.m, self._s)
        clear(self.m, self._y)
        with nogil:
            self.smooth(self._cone, 1, 1)

    def point(self):
        """A view, which the next `load` or step overwrites."""
        return Point(self.x, self.s, self.y)

    def merit(self, double beta):
        cdef double primal = dot(self.m, self.primal, self.primal)
        return sqrt(beta * primal + dot(self.n, self.dual, self.dual) / beta)

    def balance(self):
        """The ratio of y's size to s's, over the rows that have both."""
        cdef double dual = norm(self.m - self._zero, self._y + self._zero)
        return min(max((dual + 1e-6) / (norm(self.m, self._s) + 1e-6), 1e-4), 1e4)

    def sizes(self):
        """The largest entries of x and y."""
        return peak(self.n, self._x), peak(self.m, self._y)

    def needs(self):
        """Primal and dual residuals this small would pass, wherever they fell."""
        cdef double allowed = self.gap_limit
        return (
            min(least(self.m, self._row_limit), allowed / (norm(self.m, self._y) + 1e-300)),
            min(least(self.n, self._column_limit), allowed / (norm(self.n, self._x) + 1e-300)),
        )

    def norms(self):
        """The largest primal and dual residuals."""
        return peak(self.m, self.primal), peak(self.n, self.dual)

    cdef void _find_limits(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double* limit = self._row_limit
        cdef double largest
        self.A.magnitudes(self._x, limit)
        for i in range(self.m):
            limit[i] = self._relative * (limit[i] + fabs(self._b[i]))
            limit[i] += self._absolute * self._row_unit[i] + 1e-300
        limit += self._first_grouped
        for k in range(self._groups):
            largest = peak(self._group_size[k], limit)
            for i in range(self._group_size[k]):
                limit[i] = largest
            limit += self._group_size[k]
        limit = self._column_limit
        self.At.magnitudes(self._y, limit)
        self.P.magnitudes(self._x, self._spare)
        for i in range(self.n):
            limit[i] = self._relative * (limit[i] + self._spare[i] + fabs(self._q[i]))
            limit[i] += self._absolute * self._column_unit[i] + 1e-300

    cdef void _compare(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* miss = self._spare
        # An inequality's best slack is known, whatever the method's own is.
        copy(self.m, self.primal, miss)
        for i in range(self._zero, self._first_grouped):
            miss[i] = max(self.Ax[i] - self._b[i], 0)
        cdef double weighed = dot(self.m, self._y, miss)
        cdef double slack = self.complementarity + weighed - dot(self.m, self._y, self.primal)
        self.gap = fabs(dot(self.n, self._x, self.dual)) + fabs(weighed) + fabs(slack)
        self.primal_error = worst_ratio(self.m, miss, self._row_limit)
        self.dual_error = worst_ratio(self.n, self.dual, self._column_limit)
        self.gap_limit = self._relative * fabs(self.objective + self._offset) + 1e-300
        self.gap_limit += self._absolute * self._cost_unit
        self.gap_error = self.gap / self.gap_limit
        self.error = max(self.primal_error, self.dual_error, self.gap_error)
        if not isfinite(self.gap + self.objective):
            self.error = INFINITY

    def assess(self):
        """Returns the error. One near passing is exact."""
        cdef bint afresh = self._assessed & (self._assessed - 1) == 0
        with nogil:
            if not afresh:
                self._compare()
            if afresh or self.error <= NEARLY or self._assessed % 16 == 0:
                self._find_limits()
                self._compare()
            self._assessed += 1
        return self.error

    cdef int _is_ray(self, double descent, double curved, const double* image) except -1:
        cdef Py_ssize_t i
        if not (descent > 0 and curved < SUSPICIOUS * descent):
            return False
        for i in range(self._first_grouped):
            if (fabs(image[i]) if i < self._zero else image[i]) > SUSPICIOUS * descent:
                return False
        # A projection is dear, and near a solution -Ax is as far from the cone as b is.
        if peak(self.m, image) < 10 * peak(self.m, self._b) and self._assessed % 4:
            return False
        mix(self.m, -1, image, 0, image, self._spare)
        self._cone.project(self._spare, self._spare)
        axpy(self.m, 1, image, self._spare)
        return peak(self.m, self._spare) < SUSPICIOUS * descent

    def suspects(self):
        """The likely certificates among y, x and their changes since the last call.

        Returns a list of multipliers and a list of rays.
        """
        cdef Py_ssize_t n = self.n, m = self.m
        if self._before == NULL:
            self._before = self._memory.doubles(3 * n + 2 * m)
        cdef double* x = self._before
        cdef double* Px = x + n
        cdef double* Aty = Px + n
        cdef double* y = Aty + n
        cdef double* Ax = y + m
        cdef double gain = -dot(m, self._b, self._y), descent = -dot(n, self._q, self._x)
        multipliers, rays = [], []
        if peak(n, self.Aty) < SUSPICIOUS * gain:
            multipliers.append(self.y.copy())
        if distance(n, self.Aty, Aty) < SUSPICIOUS * (gain + dot(m, self._b, y)):
            change = np.empty(m)
            mix(m, 1, self._y, -1, y, doubles(change, m))
            multipliers.append(change)
        if self._is_ray(descent, peak(n, self.Px), self.Ax):
            rays.append(self.x.copy())
        mix(m, 1, self.Ax, -1, Ax, Ax)
        if self._is_ray(descent + dot(n, self._q, x), distance(n, self.Px, Px), Ax):
            change = np.empty(n)
            mix(n, 1, self._x, -1, x, doubles(change, n))
            rays.append(change)
        copy(n, self._x, x)
        copy(n, self.Px, Px)
        copy(n, self.Aty, Aty)
        copy(m, self._y, y)
        copy(m, self.Ax, Ax)
        return multipliers, rays
