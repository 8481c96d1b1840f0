# cython: cdivision=True
"""The diagonal penalty β·diag(weight), and its adaptation to how far each side moves."""

from libc.math cimport sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles, empty, ints
from cvxpy_lagrange.linalg.vectors cimport copy, dot

# Rows stay within this factor of the overall penalty. Equalities sit at its top.
cdef double WEIGHT_RANGE = 1e3
cdef double BETA_RANGE = 1e6
# One observation is noisy, so it moves β's target, or a weight, by at most these factors.
cdef double BETA_CHANGE = 100, WEIGHT_CHANGE = 10
# Movement below this is rounding.
cdef double MOVE_FLOOR = 1e-14


cdef inline double clamp(double value, double factor) noexcept nogil:
    return min(max(value, 1 / factor), factor)


cdef class Penalty:
    """The penalty β·diag(weight) on the rows.

    The first `fixed` rows keep a high weight. Given `sizes`, the others adapt: the last rows in
    groups of those sizes, and the rest one by one.

    `version` changes whenever a weight does.
    """

    def __init__(self, int rows, double beta, sizes=None, int fixed=0):
        cdef Py_ssize_t i
        self._memory, self.rows, self._fixed = Arena(), rows, fixed
        self.beta = self.wanted = beta
        self.weight, self.inverse = self._memory.doubles(rows), self._memory.doubles(rows)
        for i in range(rows):
            self.weight[i] = self.inverse[i] = 1
        self.set_range(WEIGHT_RANGE)
        if sizes is not None and rows > fixed:
            self._sizes, self._listed = sizes, len(sizes)
            self._size = ints(sizes, self._listed)
            self._singles = rows - fixed
            for i in range(self._listed):
                self._singles -= self._size[i]

    def set_range(self, double factor):
        """Set the weights' range, and put the fixed rows at its top. Call before any step."""
        cdef Py_ssize_t i
        self._range = factor
        for i in range(self._fixed):
            self.weight[i], self.inverse[i] = factor, 1 / factor

    @property
    def has_groups(self):
        return self._singles + self._listed > 1

    def weights(self):
        out = empty(self.rows)
        copy(self.rows, self.weight, doubles(out, self.rows))
        return out

    def observe(self, primal_move, dual_move):
        """Move the wanted β half way, in logarithms, to the ratio of dual to primal movement."""
        cdef Py_ssize_t i, size = len(primal_move)
        cdef double* primal = doubles(primal_move, size)
        cdef double* dual = doubles(dual_move, self.rows)
        cdef double up = 0, down = 0
        for i in range(self._fixed, self.rows):
            up += dual[i] * dual[i] * self.inverse[i]
        # A move of another size is a linearised block's, or several blocks'; all weights are 1.
        for i in range(self._fixed, size):
            down += primal[i] * primal[i] * (self.weight[i] if size == self.rows else 1)
        up, down = sqrt(up), self.beta * sqrt(down)
        if max(up, down) > MOVE_FLOOR:
            target = self.beta * clamp((up + MOVE_FLOOR) / (down + MOVE_FLOOR), BETA_CHANGE)
            self.wanted = clamp(sqrt(self.wanted * target), BETA_RANGE)

    def reweigh(self, primal_move, dual_move):
        """Move each group's weight half way to its own ratio, and take up the wanted β."""
        cdef double* primal = doubles(primal_move, self.rows)
        cdef double* dual = doubles(dual_move, self.rows)
        cdef Py_ssize_t k, i, n, at = self._fixed
        cdef double weight, up, down
        for k in range(-self._singles, self._listed):
            n, weight = 1 if k < 0 else self._size[k], self.weight[at]
            up = sqrt(dot(n, dual + at, dual + at)) + MOVE_FLOOR
            down = self.beta * weight * sqrt(dot(n, primal + at, primal + at)) + MOVE_FLOOR
            weight = clamp(weight * clamp(sqrt(up / down), WEIGHT_CHANGE), self._range)
            for i in range(at, at + n):
                self.weight[i], self.inverse[i] = weight, 1 / weight
            at += n
        self.beta = self.wanted
        self.version += 1
