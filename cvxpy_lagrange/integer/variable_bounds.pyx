"""Bounds that depend on a binary variable, from probing's implications, and their cuts."""

cimport cython
from libc.math cimport fabs

from cvxpy_lagrange.integer.cuts cimport add_term
from cvxpy_lagrange.linalg.arrays cimport doubles, ints

# A bound of a scaled variable is not used if its slope is beyond this.
cdef double STEEPEST = 1e6


@cython.final
cdef class VariableBounds:
    """`nearest` has each variable's tightest lower bound at the point, and then its upper one."""

    def __init__(self, implications, Cut cut):
        binary, value, column, lower, upper = self._arrays = implications
        cdef int count = len(binary)
        self._memory, self._cut, self._count = Arena(), cut, count
        self._binary, self._value = ints(binary, count), ints(value, count)
        self._column = ints(column, count)
        self._lower, self._upper = doubles(lower, count), doubles(upper, count)
        self.nearest = <VariableBound*>self._memory.take(2 * cut.rows.n, sizeof(VariableBound))

    cdef int separate(self, double least) except -1 nogil:
        """Find the nearest bounds, and add as cuts those that are violated. Count these."""
        cdef int j, k, added = 0
        cdef double lower, upper
        cdef double* x = self._cut.rows.x
        cdef VariableBound* bound
        for j in range(self._cut.rows.n):
            lower, upper = self._cut.lower[j], self._cut.upper[j]
            self.nearest[2 * j] = VariableBound(-lower, 0, x[j] - lower, -1)
            self.nearest[2 * j + 1] = VariableBound(upper, 0, upper - x[j], -1)
        for k in range(self._count):
            self._consider(k, False, -self._lower[k])
            self._consider(k, True, self._upper[k])
        self._cut.rows.work += 10.0 * self._count
        for k in range(2 * self._cut.rows.n):
            bound = &self.nearest[k]
            if bound.binary >= 0 and bound.room < 0:
                add_term(self._cut, k >> 1, 1 if k & 1 else -1)
                add_term(self._cut, bound.binary, -bound.slope)
                self._cut.limit = bound.constant
                added += self._cut.store(least, 0, 2)
        return added

    cdef void _consider(self, int k, bint is_upper, double implied) noexcept nogil:
        cdef int j = self._column[k], binary = self._binary[k]
        cdef double always = self._cut.upper[j] if is_upper else -self._cut.lower[j]
        if not 0 < always - implied < STEEPEST:
            return
        cdef double* x = self._cut.rows.x
        cdef double constant = always if self._value[k] else implied
        cdef double slope = implied - always if self._value[k] else always - implied
        cdef double room = constant + slope * x[binary] - (x[j] if is_upper else -x[j])
        cdef VariableBound* nearest = &self.nearest[2 * j + is_upper]
        # Of two that are as near, the steeper one tells more.
        if room < nearest.room + 1e-9 * (fabs(slope) > fabs(nearest.slope)):
            nearest[0] = VariableBound(constant, slope, room, binary)
