# cython: cdivision=True
"""The rows' part of the augmented Lagrangian, and an exact line search on it.

A row's function has the slope `low` below its kink and `high` above it. With the residual r, the
multiplier y and the penalty β, its Moreau envelope has the slope

    z = clamp(v, low, high),  where  v = gain·(r + y/β),

and z is the next multiplier. A row is active while v is between the two, and only then has it any
curvature. A logistic row is smooth as it is, with z = low/(1 + exp(v)).
"""

from libc.math cimport INFINITY, exp, fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, empty, full, ints
from cvxpy_lagrange.linalg.vectors cimport dot, wide
from cvxpy_lagrange.terms.term cimport clamp

import numpy as np

# The line search ends once the slope is this share of its first, or after so many probes.
cdef double SLOPE_REDUCTION = 1e-3
cdef int MOST_PROBES = 60
# Until the length is bracketed within this factor, the search goes by factors of it.
cdef double STRIDE = 8
# Under this change of v, the logistic function's difference is taken from its derivative.
cdef double SMALL_CHANGE = 1e-5


cdef inline double falling(double v) noexcept nogil:
    return 1 / (1 + exp(v))


cdef inline double steepness(double v) noexcept nogil:
    """Return minus the derivative of `falling`."""
    cdef double small = exp(-fabs(v))
    return small / ((1 + small) * (1 + small))


cdef wide probe_kinks(Envelope rows, const double* image, double length) noexcept nogil:
    cdef const double* v = rows._v
    cdef const double* gain = rows._gain
    cdef const double* low = rows._low
    cdef const double* high = rows._high
    cdef double* change = rows._change
    cdef double* bend = rows._bend
    cdef double z, moved
    cdef Py_ssize_t i
    for i in range(rows.kinked):  # Measured from z, so that a small change keeps its digits.
        z = clamp(v[i], low[i], high[i])
        moved = v[i] - z + length * gain[i] * image[i]
        change[i] = clamp(moved, low[i] - z, high[i] - z)
    for i in range(rows.kinked):
        moved = v[i] + length * gain[i] * image[i]
        bend[i] = gain[i] * image[i] * (1.0 if (low[i] < moved) & (moved < high[i]) else 0.0)


cdef class Envelope:
    """Holds v, and moves it with x. The first `kinked` rows have a kink; the rest are logistic.

    An `image` is the rows' matrix times a step in x.
    """

    def __init__(self, v, gain, low, high, int kinked):
        cdef int m = len(v)
        self.v, self.gain, self.low, self.high = v, gain, low, high
        self.size, self.kinked, self._room = m, kinked, empty(2 * <Py_ssize_t>m)
        self._v, self._gain = doubles(v, m), doubles(gain, m)
        self._low, self._high = doubles(low, m), doubles(high, m)
        self._change = doubles(self._room, 2 * <Py_ssize_t>m)
        self._bend = self._change + m

    def take(self, rows):
        """Return a copy of these rows, which ascend."""
        parts = self.v.take(rows), self.gain.take(rows), self.low.take(rows), self.high.take(rows)
        return Envelope(*parts, rows.searchsorted(self.kinked))

    def slopes(self):
        """Return z."""
        out = empty(self.size)
        cdef double* z = doubles(out, self.size)
        cdef Py_ssize_t i
        for i in range(self.kinked):
            z[i] = clamp(self._v[i], self._low[i], self._high[i])
        for i in range(self.kinked, self.size):
            z[i] = self._low[i] * falling(self._v[i])
        return out

    def distances(self):
        """Return how far each row's residual is from making it active."""
        out = empty(self.size)
        cdef double* distance = doubles(out, self.size)
        cdef Py_ssize_t i
        for i in range(self.kinked):
            distance[i] = fabs(self._v[i] - clamp(self._v[i], self._low[i], self._high[i]))
            distance[i] /= self._gain[i]
        for i in range(self.kinked, self.size):
            distance[i] = 0
        return out

    def crosses(self, image):
        """Return which rows' slopes this step would change."""
        self._probe(doubles(image, self.size), 1)
        return self._room[: self.size] != 0

    cdef double squares_from(self, const double* y, const double* weight) noexcept nogil:
        cdef double* change = self._change
        cdef Py_ssize_t i
        for i in range(self.kinked):
            change[i] = weight[i] * (clamp(self._v[i], self._low[i], self._high[i]) - y[i])
        return dot(self.kinked, change, change)

    def distance_from(self, y, weights):
        """Return Σ (weight·(z - y))² over the rows with a kink."""
        return self.squares_from(doubles(y, self.size), doubles(weights, self.size))

    def margins(self, rows, columns, coefficients, gradient):
        """Find, among rows of one entry, the active one that best cancels each column's gradient.

        Returns how much more of that gradient it could cancel, and its place; or else -∞ and -1.
        """
        cdef Py_ssize_t i, j, k, n = len(gradient), count = len(rows)
        margins, holders = full(n, -INFINITY), np.full(n, -1, np.int32)
        cdef double* margin = doubles(margins, n)
        cdef double* slope = doubles(gradient, n)
        cdef double* entry = doubles(coefficients, count)
        cdef int* holder = ints(holders, n)
        cdef int* row = ints(rows, count)
        cdef int* column = ints(columns, count)
        cdef double needed, room
        for k in range(count):
            i, j = row[k], column[k]
            if self._low[i] <= self._v[i] <= self._high[i]:
                needed = self._v[i] - slope[j] / entry[k]
                room = fabs(entry[k]) * min(needed - self._low[i], self._high[i] - needed)
                if room > margin[j]:
                    margin[j], holder[j] = room, k
        return margins, holders

    def shift(self, rows, wanted, y):
        """Change these rows' slopes, and y to match, as far as they can go. Return the changes."""
        cdef Py_ssize_t i, k, count = len(rows)
        changes = array_of(count, doubles(wanted, count))
        cdef double* change = doubles(changes, count)
        cdef double* multiplier = doubles(y, self.size)
        cdef int* row = ints(rows, count)
        cdef double z
        for k in range(count):
            i = row[k]
            z = clamp(self._v[i], self._low[i], self._high[i])
            self._v[i] = multiplier[i] = clamp(z + change[k], self._low[i], self._high[i])
            change[k] = clamp(change[k], self._low[i] - z, self._high[i] - z)
        return changes

    cdef void find_curvatures(self, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.kinked):
            out[i] = self._gain[i] if self._low[i] <= self._v[i] <= self._high[i] else 0
        for i in range(self.kinked, self.size):
            out[i] = -self._low[i] * self._gain[i] * steepness(self._v[i])

    cdef (double, double) _probe(self, const double* image, double length) noexcept nogil:
        """Write the change of z, and return what the rows add to the slope and the curvature."""
        cdef double step, v
        cdef Py_ssize_t i
        probe_kinks(self, image, length)
        for i in range(self.kinked, self.size):
            v, step = self._v[i], length * self._gain[i] * image[i]
            self._bend[i] = -self._low[i] * self._gain[i] * image[i] * steepness(v + step)
            if fabs(step) < SMALL_CHANGE:
                self._change[i] = -self._low[i] * step * steepness(v + step / 2)
            else:
                self._change[i] = self._low[i] * (falling(v + step) - falling(v))
        return dot(self.size, self._change, image), dot(self.size, self._bend, image)

    cdef double search(self, const double* image, double slope, double curvature) noexcept nogil:
        """Return the length that minimises along a step with this first slope.

        `curvature` is that of the objective without the rows.
        """
        cdef double rise, bend, now, length = 1, short = 0, long = INFINITY
        if not slope < 0:
            return 0
        for _ in range(MOST_PROBES):
            rise, bend = self._probe(image, length)
            now = slope + length * curvature + rise
            if fabs(now) <= -SLOPE_REDUCTION * slope:
                return length
            short, long = (length, long) if now < 0 else (short, length)
            length -= now / (curvature + bend)
            if not short < length < long:
                if short == 0 or long == INFINITY:
                    length = long / STRIDE if short == 0 else short * STRIDE
                else:
                    length = sqrt(short * long)
        return short

    cdef double* advance(self, const double* image, double length) noexcept nogil:
        """Move by that length, and return the change of z, which the next probe overwrites."""
        cdef Py_ssize_t i
        self._probe(image, length)
        for i in range(self.size):
            self._v[i] += length * self._gain[i] * image[i]
        return self._change

    def best_length(self, image, double slope, double curvature):
        return self.search(doubles(image, self.size), slope, curvature)

    def move(self, image, double length):
        return array_of(self.size, self.advance(doubles(image, self.size), length))
