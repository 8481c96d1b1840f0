# cython: cdivision=True
"""The stopping test, and the first sign of a certificate.

Each row and column is held to its own terms, and the gap's three parts to the objective. Errors
are in units of the tolerance, so a point passes at 1.
"""

from libc.math cimport INFINITY, fabs, isfinite

from cvxpy_lagrange.linalg.arrays cimport doubles, ints
from cvxpy_lagrange.linalg.vectors cimport axpy, copy, dot, mix, norm, peak
from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.cones.cone cimport Cone

import numpy as np

# The terms change slowly, so they are found afresh only now and then,
cdef int REFRESH_INTERVAL = 16
# and whenever the error is under this.
cdef double NEARLY = 3
# A direction is worth the full test of a certificate once it is this close, in norm.
cdef double SUSPICIOUS = 1e-4
# Until Ax is this many times b, a ray is looked for only at every so many checks.
cdef double RAY_GROWTH = 10
cdef int RAY_INTERVAL = 4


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


cdef double distance(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef double far = 0
    cdef Py_ssize_t i
    for i in range(n):
        far = max(far, fabs(a[i] - b[i]))
    return far


cdef class Residuals(Iterate):
    """An iterate whose residuals are measured against the tolerances."""

    cdef object _problem, _group_sizes
    cdef readonly double error, primal_error, dual_error, gap_error, gap, gap_limit
    cdef double _absolute, _relative, _cost_unit, _offset
    cdef int _first_grouped, _groups
    cdef long _assessed
    cdef int* _group_size
    cdef double* _row_unit
    cdef double* _column_unit
    cdef double* _row_limit
    cdef double* _column_limit
    cdef double* _spare
    cdef double* _before

    def __init__(self, problem, Cone cone, double eps_abs, double eps_rel):
        Iterate.__init__(self, problem, cone)
        self._problem, self._offset = problem, problem.offset
        self._absolute, self._relative = eps_abs, eps_rel
        self._row_unit = doubles(problem.units.rows, self.m)
        self._column_unit = doubles(problem.units.columns, self.n)
        self._cost_unit = problem.units.cost
        self._first_grouped, self._group_sizes = problem.cones.flat_rows, problem.cones.curved_sizes
        self._groups = len(self._group_sizes)
        self._group_size = ints(self._group_sizes, self._groups)
        self._row_limit = self._memory.doubles(self.m)
        self._column_limit = self._memory.doubles(self.n)
        self._spare = self._memory.doubles(max(self.n, self.m))

    def tolerances(self):
        """Return sizes of the primal and dual residuals that would pass, wherever they fell."""
        cdef double allowed = self.gap_limit
        return (
            min(least(self.m, self._row_limit), allowed / (norm(self.m, self._y) + 1e-300)),
            min(least(self.n, self._column_limit), allowed / (norm(self.n, self._x) + 1e-300)),
        )

    cdef void _find_limits(self) noexcept nogil:
        """Find each row's and each column's tolerance from its terms."""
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
        """Divide the residuals and the gap by their tolerances."""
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
        """Compute the errors, and return the largest. One near passing is exact."""
        cdef bint afresh = self._assessed & (self._assessed - 1) == 0
        with nogil:
            if not afresh:
                self._compare()
            if afresh or self.error <= NEARLY or self._assessed % REFRESH_INTERVAL == 0:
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
        if self._assessed % RAY_INTERVAL and (
            peak(self.m, image) < RAY_GROWTH * peak(self.m, self._b)
        ):
            return False
        mix(self.m, -1, image, 0, image, self._spare)
        self._cone.project(self._spare, self._spare)
        axpy(self.m, 1, image, self._spare)
        return peak(self.m, self._spare) < SUSPICIOUS * descent

    def certificate_candidates(self):
        """Return the multipliers and the rays that are worth testing as certificates.

        They are taken from y, x and their changes since the last call.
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
