# cython: cdivision=True
"""The diagonal penalty β·diag(weight), and its adaptation to how far each side moves."""

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles, empty, ints
from cvxpy_lagrange.linalg.vectors cimport copy, dot

# Rows stay within this factor of the overall penalty. Equalities sit at its top.
cdef double WEIGHT_RANGE = 1e3
cdef double BETA_RANGE = 1e6
# A run that needs more reweighings is ill-conditioned, and each then widens both ranges. Not if
# cones share weights: their certificates of infeasibility then fail to settle.
cdef int NARROW_REWEIGHINGS = 8
cdef double WIDENING = 3
# Its limits. Lighter rows let x cross bounds that it must then find again.
cdef double MOST_WIDENING = 1e3, LIGHTEST = 1e-4
# One observation is noisy, so it moves β's target, or a weight, by at most these factors.
cdef double BETA_CHANGE = 100, WEIGHT_CHANGE = 10
# Movement below this is rounding.
cdef double MOVE_FLOOR = 1e-14
# Shrink β by this factor when the iterates stagnate, since it then only magnifies rounding.
cdef double STAGNATION_FACTOR = 0.1


cdef inline double clamp(double value, double factor) noexcept nogil:
    return min(max(value, 1 / factor), factor)


cdef class Penalty:
    """The penalty β·diag(weight) on the rows.

    The first `fixed` rows keep a high weight. Given `sizes`, the others adapt: the last rows in
    groups of those sizes, and the rest one by one.

    `version` changes whenever a weight does. Their range has grown by the factor `widening`.
    """

    def __init__(self, int rows, double beta, sizes=None, int fixed=0):
        cdef Py_ssize_t i
        self._memory, self.rows, self._fixed = Arena(), rows, fixed
        self.weight, self.inverse = self._memory.doubles(rows), self._memory.doubles(rows)
        self._first_beta, self._first_range, self._most_widening = beta, WEIGHT_RANGE, MOST_WIDENING
        self.reset()
        if sizes is not None:
            self._sizes, self._listed = sizes, len(sizes)
            self._size = ints(sizes, self._listed)
            self._singles = rows - fixed
            for i in range(self._listed):
                self._singles -= self._size[i]

    def limit_range(self, double factor):
        """Keep the weights within this factor of 1 for good. Call before any step."""
        self._most_widening, self._first_range = 1, factor
        self._set_range(factor)

    cpdef reset(self):
        """Go back to the first β and weights."""
        cdef Py_ssize_t i
        for i in range(self.rows):
            self.weight[i] = self.inverse[i] = 1
        self.beta = self.wanted = self._first_beta
        self.widening, self.version = 1, self.version + 1
        self._set_range(self._first_range)

    def adopt(self, Penalty other):
        """Take the β and the weights of another penalty, if its rows are grouped alike."""
        shape = self.rows, self._fixed, self._singles, self._listed, self._first_range
        if shape == (other.rows, other._fixed, other._singles, other._listed, other._first_range):
            copy(self.rows, other.weight, self.weight)
            copy(self.rows, other.inverse, self.inverse)
            self.beta, self.wanted, self._range = other.beta, other.wanted, other._range
            self.widening, self.version = other.widening, self.version + 1

    def begin_solve(self):
        """Count the reweighings afresh, since many easy solves show no ill-conditioning."""
        self._reweighings = 0

    cdef void _set_range(self, double factor) noexcept:
        cdef Py_ssize_t i
        self._range = factor
        for i in range(self._fixed):
            self.weight[i], self.inverse[i] = factor, 1 / factor

    @property
    def has_groups(self):
        return self._singles + self._listed > 1 or self._fixed > 0

    @property
    def is_by_rows(self):
        """Whether weights adapt, and no rows share one."""
        return self.has_groups and self._listed == 0

    def weights(self):
        out = empty(self.rows)
        copy(self.rows, self.weight, doubles(out, self.rows))
        return out

    def discount(self, dual_move, double rounding):
        """Zero each move that a residual of this size explains, or β would rise on its noise."""
        cdef double* dual = doubles(dual_move, self.rows)
        cdef Py_ssize_t i
        for i in range(self.rows):
            dual[i] *= fabs(dual[i]) > self.beta * self.weight[i] * rounding

    def observe(self, primal_move, dual_move):
        """Move the wanted β half way, in logarithms, to the ratio of dual to primal movement."""
        cdef Py_ssize_t i, size = len(primal_move)
        cdef double* primal = doubles(primal_move, size)
        cdef double* dual = doubles(dual_move, self.rows)
        cdef double up = 0, down = 0
        for i in range(self.rows):
            up += dual[i] * dual[i] * self.inverse[i]
        # A move of another size is a linearised block's, or several blocks'; all weights are 1.
        for i in range(self._fixed, size):
            down += primal[i] * primal[i] * (self.weight[i] if size == self.rows else 1)
        up, down = sqrt(up), self.beta * sqrt(down)
        if self._fixed < self.rows:
            ratio = (up + STAGNATION_FACTOR * MOVE_FLOOR) / (down + MOVE_FLOOR)
            target = self.beta * clamp(ratio, BETA_CHANGE)
            self.wanted = clamp(sqrt(self.wanted * target), BETA_RANGE * self.widening)

    def reweigh(self, primal_move, dual_move):
        """Move each group's weight half way to its own ratio, and take up the wanted β."""
        cdef double* primal = doubles(primal_move, self.rows)
        cdef double* dual = doubles(dual_move, self.rows)
        cdef Py_ssize_t k, i, n, at = self._fixed
        cdef double weight, up, down, growth
        self._reweighings += 1
        if self._reweighings > NARROW_REWEIGHINGS and not self._listed:
            growth = min(WIDENING, self._most_widening / self.widening)
            self.widening *= growth
            self._set_range(growth * self._range)
        for k in range(-self._singles, self._listed):
            n, weight = 1 if k < 0 else self._size[k], self.weight[at]
            up = sqrt(dot(n, dual + at, dual + at)) + MOVE_FLOOR
            down = self.beta * weight * sqrt(dot(n, primal + at, primal + at)) + MOVE_FLOOR
            weight = clamp(weight * clamp(sqrt(up / down), WEIGHT_CHANGE), self._range)
            weight = max(weight, LIGHTEST)
            for i in range(at, at + n):
                self.weight[i], self.inverse[i] = weight, 1 / weight
            at += n
        self.beta = self.wanted
        self.version += 1
