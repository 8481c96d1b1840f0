# cython: cdivision=True
"""The stopping test.

Each row and column is held to its own terms, and the gap's three parts to the objective. Those
grow when the origin moves away, so a centred test repeats this plain one with each variable's size
capped. Errors are in units of the tolerance, so a point passes at 1.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles, ints
from cvxpy_lagrange.linalg.vectors cimport axpy, copy, dot, mix, norm, peak
from cvxpy_lagrange.termination.cancellation cimport BUT_AT_ITS_ENDS, cancellation
from cvxpy_lagrange.cones.cone cimport Cone

# The centred test counts no variable as larger than this, in the user's units,
LARGEST_EXTENT = 10.0
# and allows this share of the true terms for rounding.
cdef double ROUNDING = 4e-15
# That is a worst case. Summed over the rows, rounding moves the gap by about this share of it.
cdef double TYPICAL_SHARE = 0.05
cdef double EPSILON = 2.2e-16  # of one operation
# Large multipliers may raise that to at most this multiple of the objective's own rounding.
cdef double AMPLIFICATION = 100
# The centred gap's part for the dual residual takes x to be off by this share of its size.
cdef double DISTANCE_SHARE = 0.1
# The terms change slowly, so they are found afresh only now and then,
cdef int REFRESH_INTERVAL = 16
# and whenever the error is under this.
cdef double NEARLY = 3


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


cdef class Residuals(Iterate):
    """An iterate whose residuals are measured against the tolerances.

    `error` is that of both tests, and `plain_error` that of the first. The centred test's
    tolerance for the rows is multiplied by `row_share`. If the point `was_centred`, it has passed
    with the origin near it, and xᵀ·dual need not be smaller here than it can be computed.
    """

    def __init__(self, problem, Cone cone, settings, double row_share=1):
        Iterate.__init__(self, problem, cone)
        cdef Py_ssize_t both = <Py_ssize_t>self.m + self.n
        units, self._problem = problem.units, problem
        self._offset, self._constant = problem.offset, problem.constant
        self._absolute, self._relative = settings.eps_abs, settings.eps_rel
        self._gap_absolute = self._absolute if settings.gap_abs is None else settings.gap_abs
        self._gap_relative = self._relative if settings.gap_rel is None else settings.gap_rel
        self._gap_absolute *= <double>units.cost
        self._row_share, self._extent = row_share, LARGEST_EXTENT
        self._row_unit = doubles(units.rows, self.m)
        self._column_unit = doubles(units.columns, self.n)
        self._variable_unit = doubles(units.variables, self.n)
        if units.origin is not None:
            self._origin = doubles(units.origin, self.n)
        self._first_grouped, self._group_sizes = problem.cones.flat_rows, problem.cones.curved_sizes
        self._groups = len(self._group_sizes)
        self._group_size = ints(self._group_sizes, self._groups)
        self._limit = self._memory.doubles(3 * both + self.n + max(self.n, self.m))
        self._plain_limit, self._noise = self._limit + both, self._limit + 2 * both
        self._size, self._spare = self._limit + 3 * both, self._limit + 3 * both + self.n

    cdef void take_limits(self, Residuals other) noexcept nogil:
        """Take the tolerances that `assess` last found for another iterate of the same problem."""
        copy(<Py_ssize_t>self.m + self.n, other._limit, self._limit)
        self.gap_limit = other.gap_limit

    cdef (double, double) tolerances(self) noexcept nogil:
        """Return sizes of the primal and dual residuals that would pass, wherever they fell."""
        cdef double allowed = self.gap_limit
        return (
            min(least(self.m, self._limit), allowed / (norm(self.m, self._y) + 1e-300)),
            min(least(self.n, self._limit + self.m), allowed / (norm(self.n, self._x) + 1e-300)),
        )

    cdef void _share_in_cones(self, double* values) noexcept nogil:
        """Give the rows of each curved cone their largest value."""
        cdef Py_ssize_t i, k
        cdef double largest
        values += self._first_grouped
        for k in range(self._groups):
            largest = peak(self._group_size[k], values)
            for i in range(self._group_size[k]):
                values[i] = largest
            values += self._group_size[k]

    cdef void _find_terms(self, const double* x, double* terms) noexcept nogil:
        """Write |b| + |A||x|, and then |q| + |P||x|."""
        cdef Py_ssize_t i
        self.A.magnitudes(x, terms)
        self.P.magnitudes(x, terms + self.m)
        for i in range(self.m):
            terms[i] += fabs(self._b[i])
        for i in range(self.n):
            terms[self.m + i] += fabs(self._q[i])

    cdef void _find_limits(self) noexcept nogil:
        """Find each row's and each column's tolerance from its terms."""
        cdef Py_ssize_t i, m = self.m, n = self.n
        cdef double* limit = self._plain_limit
        self._find_terms(self._x, limit)
        self._find_noise()
        self.At.magnitudes(self._y, self._spare)
        for i in range(m):
            limit[i] = self._relative * limit[i] + self._absolute * self._row_unit[i] + 1e-300
        self._is_far, self._variation, self._product_noise = False, 0, 0
        for i in range(n):
            if self.was_centred:
                self._product_noise += EPSILON * fabs(self._x[i]) * (limit[m + i] + self._spare[i])
            limit[m + i] = self._relative * (limit[m + i] + self._spare[i])
            limit[m + i] += self._absolute * self._column_unit[i] + 1e-300
            self._size[i] = self._extent * self._variable_unit[i]
            self._variation += fabs(self.Px[i] + self._q[i]) * self._size[i]
            self._is_far |= self._size[i] < fabs(self._x[i])
            self._size[i] = min(fabs(self._x[i]), self._size[i])
        if self._origin:
            axpy(m + n, 1, self._noise, limit)
        self._share_in_cones(limit)
        copy(m + n, limit, self._limit)
        if self._is_far or self._row_share < 1:
            self._find_centred_limits()

    cdef void _find_noise(self) noexcept nogil:
        """Find what rounding x forces on each residual and the gap. Follows `_find_terms`.

        A shifted q and b carry the rounding of the user's terms.
        """
        cdef Py_ssize_t i, m = self.m, n = self.n
        cdef double* noise = self._noise
        cdef double squares = 0, objective = 0
        for i in range(n):
            self._size[i] = fabs(self._x[i]) + (fabs(self._origin[i]) if self._origin else 0)
            objective += fabs(self.Px[i] + self._q[i]) * self._size[i]
        if self._origin:
            self._find_terms(self._size, noise)
        else:
            copy(m + n, self._plain_limit, noise)
        mix(m + n, ROUNDING, noise, 0, noise, noise)
        for i in range(m):
            squares += (noise[i] * self._y[i]) * (noise[i] * self._y[i])
        self._most_gap_noise = AMPLIFICATION * ROUNDING * objective
        self._gap_noise = min(TYPICAL_SHARE * sqrt(squares), self._most_gap_noise)
        self._share_in_cones(noise)

    cdef void _find_centred_limits(self) noexcept nogil:
        """Tighten the limits to terms that no shift changes. `_spare` holds |Aᵀ||y|."""
        cdef Py_ssize_t i, m = self.m, n = self.n
        cdef double* limit = self._limit
        cdef double gradient, squares = 0
        self.A.magnitudes(self._size, limit)
        self.P.magnitudes(self._size, limit + m)
        for i in range(m):
            limit[i] = self._relative * (limit[i] + fabs(self._s[i]))
            limit[i] = self._row_share * (limit[i] + self._absolute * self._row_unit[i])
        self._share_in_cones(limit)
        for i in range(n):
            gradient = fabs(self.Px[i] + self._q[i])
            squares += (gradient * self._size[i]) * (gradient * self._size[i])
            limit[m + i] = self._relative * (limit[m + i] + gradient + self._spare[i])
            limit[m + i] += self._absolute * self._column_unit[i]
        self._variation = sqrt(squares)
        for i in range(m + n):
            limit[i] = min(limit[i] + self._noise[i] + 1e-300, self._plain_limit[i])

    cdef void _find_misses(self, double* miss) noexcept nogil:
        """Write the rows' violations. An inequality's best slack is known, whatever s is."""
        cdef Py_ssize_t i
        copy(self.m, self.primal, miss)
        for i in range(self._zero, self._first_grouped):
            miss[i] = max(self.Ax[i] - self._b[i], 0)

    cdef double _dual_above_noise(self, Py_ssize_t i) noexcept nogil:
        return max(fabs(self.dual[i]) - self._noise[self.m + i], 0)

    cdef double _dual_part(self) noexcept nogil:
        """Return what stands for |xᵀ·dual| in the centred gap."""
        cdef Py_ssize_t i
        cdef double term, squares = 0
        if not self._is_far:
            return fabs(dot(self.n, self._x, self.dual))
        for i in range(self.n):
            term = self._dual_above_noise(i) * self._size[i]
            squares += term * term
        return DISTANCE_SHARE * sqrt(squares)

    cdef void _compare(self) noexcept nogil:
        """Divide the residuals and the gap by their tolerances."""
        cdef Py_ssize_t m = self.m, n = self.n
        cdef double* miss = self._spare
        self._find_misses(miss)
        cdef double weighed = dot(m, self._y, miss), value = self.objective + self._offset
        cdef double slack = self.complementarity + weighed - dot(m, self._y, self.primal)
        cdef double rows_part = fabs(weighed) + fabs(slack)
        cdef double product = fabs(dot(n, self._x, self.dual))
        self.gap = product + rows_part
        self.gap_limit = self._gap_relative * fabs(value) + self._gap_absolute + 1e-300
        self.gap_limit += self._gap_noise if self._origin else 0
        self.primal_error = worst_ratio(m, miss, self._plain_limit)
        self.dual_error = worst_ratio(n, self.dual, self._plain_limit + m)
        self._centred_gap = max(product - self._product_noise, 0) + rows_part
        self.gap_error = self._centred_gap / self.gap_limit
        self.plain_error = max(self.primal_error, self.dual_error, self.gap_error)
        cdef double centred = min(fabs(value + self._constant), self._variation)
        centred = self._gap_relative * centred + self._gap_absolute + self._gap_noise + 1e-300
        if centred < self.gap_limit:
            self.gap_limit, self._centred_gap = centred, rows_part + self._dual_part()
            self.gap_error = max(self.gap_error, self._centred_gap / centred)
        if self._is_far or self._row_share < 1:
            self.primal_error = worst_ratio(m, miss, self._limit)
            self.dual_error = worst_ratio(n, self.dual, self._limit + m)
        self.error = max(self.primal_error, self.dual_error, self.gap_error)
        if not isfinite(self.gap + self.objective):
            self.error = self.plain_error = INFINITY

    def passes_relaxed_gap(self):
        """Whether the point passes if the variables count as large as the curved cones' slacks.

        No shift changes those, and a badly scaled problem can do no better. The gap also gets
        its greatest allowance for rounding, and stays within `eps_rel` of the objective.
        """
        cdef Py_ssize_t i, flat = self._first_grouped
        cdef double size, extent = peak(self.m - flat, self._s + flat), variation = 0, missed = 0
        for i in range(self.n):
            size = min(fabs(self._x[i]), extent)
            variation += ((self.Px[i] + self._q[i]) * size) ** 2
            missed += (self._dual_above_noise(i) * size) ** 2
        cdef double limit = self.gap_limit + min(
            self._gap_relative * sqrt(variation) + self._most_gap_noise,
            self._gap_relative * fabs(self.objective + self._offset + self._constant),
        )
        # Far along a ray the slacks are large too, and only the dual residual shows it.
        cdef double gap = max(self._centred_gap, DISTANCE_SHARE * sqrt(missed))
        return max(self.plain_error, self.primal_error, self.dual_error, gap / limit) <= 1

    def figures(self):
        """Return the objective, the largest primal and dual residuals, and the gap."""
        self._compare()
        primal, dual = self.norms()
        return self.objective, primal, dual, self.gap

    def is_ill_conditioned(self):
        """Whether a residual above rounding cancels in the matrices. Follows a passed `assess`."""
        cdef Py_ssize_t i
        cdef double* v = self._spare
        self._find_misses(v)
        for i in range(self.m):
            v[i] *= fabs(v[i]) > self._noise[i]
        # Rows that cancel everywhere only contradict each other by less than the tolerance.
        if cancellation(self.At, None, v) == BUT_AT_ITS_ENDS:
            return True
        self.At.magnitudes(self._y, v)
        for i in range(self.n):
            v[i] = self.dual[i] * (fabs(self.dual[i]) > self._noise[self.m + i] + ROUNDING * v[i])
        return cancellation(self.A, self.P, v) != 0

    cpdef double assess(self) noexcept:
        """Compute the errors, and return the largest. One near passing is exact."""
        cdef bint afresh = self.assessed & (self.assessed - 1) == 0
        with nogil:
            if not afresh:
                self._compare()
            if afresh or self.plain_error <= NEARLY or self.assessed % REFRESH_INTERVAL == 0:
                self._find_limits()
                self._compare()
            self.assessed += 1
        return self.error
