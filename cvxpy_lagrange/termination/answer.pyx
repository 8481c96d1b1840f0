# cython: cdivision=True
"""The residuals of an answer on the user's own data."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_SQRT2, copysign, fabs, sqrt

from cvxpy_lagrange.model.rotations cimport Rotations, side_entry
from cvxpy_lagrange.model.tolerances cimport row_rounding
from cvxpy_lagrange.termination.residuals cimport row_limit

# The rounding of terms up to this multiple of a sum's constant is the data's, and no fault of x.
cdef double CONSTANTS = 1000
cdef double UNIT_ROUNDOFF = DBL_EPSILON / 2
# A small side with a constant gets its leading digits, down to this share of `eps_abs`.
cdef double SMALL_SIDE = 30, SMALLEST_SIDE = 1e-4
# The error given to a cone whose data has lost a side.
cdef double LOST = 1e6


cdef class Answer(Residuals):
    """A point of the user's problem.

    Its rotated cones are measured as products, and the rounding of its objective counts.
    """

    def __cinit__(self):
        self._is_answer = True

    cdef double _epigraph_bound(self, int column) noexcept nogil:
        """Return the bound of a t with x² ≤ t ≤ bound, and hold its row to that size.

        Such a bound is a square, and so is often under `eps_abs`. Other variables have none.
        """
        cdef int p = self.At.start[column], row = self.At.index[p]
        if not (self._zero <= row < self._flat_rows <= self.At.index[p + 1]):
            return INFINITY
        if not (self.At.value[p] > 0 and self._b[row] > 0):
            return INFINITY
        cdef double limit = (self._absolute + self._relative) * self._b[row] + self.noise[row]
        self._limit[row] = min(self._limit[row], limit)
        return self._b[row] / self.At.value[p]

    cdef (double, double) _side(self, Rotated cone, int sign) noexcept nogil:
        """Return one side of a rotated cone at x, and its tolerance."""
        cdef double side = self._b[cone.head] + sign * self._b[cone.partner]
        cdef double entry, terms = fabs(side), capped = 0, bound = INFINITY
        cdef bint is_shifted = side != 0
        cdef int p, j
        for p in range(self.A.start[cone.head], self.A.start[cone.head + 1]):
            entry, j = side_entry(self.A, cone, sign, p), self.A.index[p]
            side, terms = side - entry * self._x[j], terms + fabs(entry * self._x[j])
            capped += fabs(entry) * self._size[j]
            if entry < 0:
                bound = min(bound, -entry * self._epigraph_bound(j))
        cdef double limit = row_limit(self, cone.head, capped + fabs(side), side)
        limit = min(limit, self._absolute * bound + self._relative * terms)
        if is_shifted:  # The data then hides how small the side is.
            bound = max(SMALL_SIDE * side, SMALLEST_SIDE)
            limit = min(limit, self._absolute * bound + self._relative * fabs(side))
        return side, limit + row_rounding() * terms + 1e-300

    cdef double _rotated_error(self) except -1:
        """Return the worst violation of a·b ≥ ‖v‖², with a, b and v each held to its own terms."""
        cdef Rotations rotations = Rotations(self._problem)
        cdef Rotated cone
        cdef double a, b, a_limit, b_limit, v, square, limit, mean, worst = 0
        cdef bint is_lost
        cdef int k, i
        if rotations.count:  # Their bounds are read from the columns.
            self.At = self._problem.At
        for k in range(rotations.count):
            cone, square, limit = rotations.cones[k], 0, 0
            a, a_limit = self._side(cone, 1)
            b, b_limit = self._side(cone, -1)
            worst, a, b = max(worst, -a / a_limit, -b / b_limit), max(a, 0), max(b, 0)
            for i in range(cone.head + 1, cone.head + cone.size):
                if i != cone.partner:
                    v = self._b[i] - self.Ax[i]
                    square += v * v
                    v = min(self._limit[i], self._relative * fabs(v))
                    limit = max(limit, v + self.noise[i])
            mean = sqrt(a) * sqrt(b)
            # Near 2⁵³, the 1 in the rows a + 1 and a - 1 may be lost before the data got here.
            is_lost = DBL_EPSILON * fabs(self._b[cone.head]) > max(min(a, b), 2) / 4
            if is_lost and 4 * square > a * b:
                return LOST
            limit += sqrt(a + a_limit) * sqrt(b + b_limit) - mean
            worst = max(worst, (sqrt(square) - mean) / (limit + 1e-300))
        return worst

    cdef int _share_in_answer(self) except -1:
        """Share the rows' tolerances in each cone, whatever the units of a PSD block's indices.

        An entry gets the geometric mean of those on the diagonal in its row and its column.
        """
        cones = self._problem.cones
        cdef int i, j, k, side, at = self._flat_rows, second_order = len(cones.soc)
        cdef double* limit = self._limit
        cdef double* roots = self._spare
        for k in range(second_order):
            at += self._group_size[k]
        self._groups = second_order
        self._share_in_cones(limit)
        for side in cones.psd:
            for j in range(side):
                roots[j] = sqrt(limit[at + j * (2 * <Py_ssize_t>side - j + 1) // 2])
            for j in range(side):
                for i in range(j, side):
                    limit[at], at = max(limit[at], M_SQRT2 * roots[i] * roots[j]), at + 1
        return 0

    cdef double _objective_rounding(self) noexcept nogil:
        """Return the rounding in the objective's own terms, and what the rows' residuals add.

        Unlike the gap, this makes no allowance for a large x.
        """
        cdef Py_ssize_t i
        cdef double miss, excess, violations = 0, slacks = 0
        cdef double own = -CONSTANTS * fabs(self._constant)
        for i in range(self.n):
            own += fabs(self._x[i]) * (self._terms[self.m + i] + fabs(self._q[i])) / 2
        for i in range(self._flat_rows):
            miss = self.Ax[i] - self._b[i]
            excess = max(fabs(miss) - UNIT_ROUNDOFF * CONSTANTS * fabs(self._b[i]), 0)
            if i < self._zero or miss > 0:
                violations += self._y[i] * copysign(excess, miss)
            else:
                slacks += self._y[i] * excess
        return UNIT_ROUNDOFF * max(own, 0) + fabs(violations) + fabs(slacks)

    cpdef double check(self, double cost_unit) except -1:
        """Return the error, where `eps_abs` is that share of the objective's unit."""
        self._find_limits()
        if self._groups:
            self._other_primal_error = self._rotated_error()
        cdef double limit = self._gap_relative * fabs(self.objective + self._constant)
        limit += self._gap_absolute * cost_unit + 1e-300
        self.rounding_error = self._objective_rounding() / limit
        self._share_in_answer()
        self._compare()
        return self.error
