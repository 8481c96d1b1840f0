# cython: cdivision=True
"""Mixed-integer rounding of a weighted sum of rows, as in Marchand and Wolsey (2001).

The sum is formed from the rows themselves, so the cut is valid whatever the weights are. With
variable bounds it gives the flow covers that fixed charges need.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, sqrt

from cvxpy_lagrange.integer.cuts cimport add_term
from cvxpy_lagrange.integer.local_bounds cimport integrality
from cvxpy_lagrange.integer.variable_bounds cimport VariableBound
from cvxpy_lagrange.simplex.duality cimport assumed_radius
from cvxpy_lagrange.simplex.row_set cimport Row, excess_of

# The divided limit must be this far from a whole number, and its terms no larger than that.
cdef double LEAST_FRACTION = 0.01, MOST_DIVISORS = 1e6
cdef int TRIED_DIVISORS = 8
# An entry under this share of its terms has cancelled.
cdef double CANCELLED = 1e-14
cdef double MARGIN = 1e-12, TIE = 1e-9
# An entry of a cut under this share of the largest gives way to its variable's bound.
cdef double SMALL_ENTRY = 1e-6
# A cut may have so many entries, and this share of the variables more.
cdef double LENGTH = 50, LENGTH_SHARE = 0.1


cdef inline double rounded(double entry, double fraction) noexcept nogil:
    cdef double whole = floor(entry)
    return whole + max(entry - whole - fraction, 0) / (1 - fraction)


cdef inline int nearer_side(VariableBound* bounds, double entry) noexcept nogil:
    """Return 1 for the upper bound, or -1. A tie goes to a variable bound, or drops the term."""
    if fabs(bounds[1].room - bounds[0].room) > TIE:
        return 1 if bounds[1].room < bounds[0].room else -1
    if (bounds[0].binary < 0) != (bounds[1].binary < 0):
        return 1 if bounds[1].binary >= 0 else -1
    return -1 if entry > 0 else 1


@cython.final
cdef class RoundingCuts:
    """`sum` is an equation among the variables and the slacks of at most MOST_ROWS rows."""

    def __init__(self, model, Cut cut, VariableBounds bounds):
        cdef Py_ssize_t j, n = cut.rows.n
        self._memory, self.cut, self.bounds = Arena(), cut, bounds
        self.sum, self._shifted = Cut(model, cut.rows), Cut(model, cut.rows)
        self._slacks = <Term*>self._memory.take(2 * (n + MOST_ROWS), sizeof(Term))
        self._integer, self._continuous = self._slacks + MOST_ROWS, self._slacks + MOST_ROWS + n
        self.is_integer = self._memory.ints(n)
        for j in model.is_integer.nonzero()[0]:
            self.is_integer[j] = True

    cdef void clear(self) noexcept nogil:
        self.sum.clear()
        self._slack_count = 0

    cdef bint add_row(self, int row, double weight) noexcept nogil:
        """Add a multiple of a row, as an equation at its nearer limit. False if it has none."""
        cdef Row* own = &self.cut.rows.row[row]
        cdef int p, sign = 1 if own.high - own.value <= own.value - own.low else -1
        cdef double limit = own.high if sign > 0 else own.low
        if not fabs(limit) < INFINITY:
            return False
        for p in range(own.start, own.end):
            add_term(self.sum, self.cut.rows.index[p], weight * self.cut.rows.entry[p])
        self.sum.limit += weight * limit
        self.cut.rows.work += 3 * (own.end - own.start)
        if own.low < own.high:
            self._slacks[self._slack_count] = Term(sign * weight, -excess_of(own), row, sign)
            self._slack_count += 1
        return True

    cdef int separate(self, int sign, double least) except -1 nogil:
        """Round sign·sum as an inequality, and add the cut if x is so far beyond it."""
        self._shifted.clear()
        self.cut.rows.work += 20 * self.sum.count
        if not (self._shift_continuous(sign) and self._shift_integers()):
            return False
        cdef int k
        for k in range(self._slack_count):
            if sign * self._slacks[k].entry < 0:
                self._continuous[self._continuous_count] = self._slacks[k]
                self._continuous[self._continuous_count].entry *= sign
                self._continuous_count += 1
        cdef double divisor = self._best_divisor()
        if not self._efficacy(divisor) > least:
            return False
        self._write(divisor)
        return self.cut.store(least, SMALL_ENTRY, LENGTH + LENGTH_SHARE * self.cut.rows.n)

    cdef bint _shift_continuous(self, int sign) noexcept nogil:
        """Measure each continuous variable from its nearest bound, and keep those that can help."""
        cdef int j, k, side
        cdef double entry
        cdef VariableBound* bound
        self._limit, self._size = sign * self.sum.limit, fabs(self.sum.limit)
        self._continuous_count = 0
        for k in range(self.sum.count):
            j = self.sum.index[k]
            entry, bound = sign * self.sum.entry[j], &self.bounds.nearest[2 * j]
            self._size += self.sum.terms[j]  # A divisor must stand well clear of their rounding.
            if self.is_integer[j]:
                add_term(self._shifted, j, entry)
                continue
            if fabs(entry) <= CANCELLED * self.sum.terms[j]:
                self._limit += fabs(entry) * assumed_radius(self.cut.rows.x[j])
                continue
            side = nearer_side(bound, entry)
            bound += side > 0
            if not bound.room < INFINITY:
                return False
            # x = side·(constant + slope·binary - y)
            self._limit -= side * entry * bound.constant
            self._size += fabs(entry * bound.constant)
            if bound.binary >= 0:
                add_term(self._shifted, bound.binary, side * entry * bound.slope)
            if side * entry > 0:
                self._continuous[self._continuous_count] = Term(-side * entry, bound.room, j, side)
                self._continuous_count += 1
        return True

    cdef bint _shift_integers(self) noexcept nogil:
        cdef int j, k, side
        cdef double bound, x
        self._integer_count = self._shifted.count
        for k in range(self._shifted.count):
            j = self._shifted.index[k]
            x = self.cut.rows.x[j]
            side = 1 if self.cut.upper[j] - x < x - self.cut.lower[j] else -1
            bound = self.cut.upper[j] if side > 0 else self.cut.lower[j]
            self._limit -= self._shifted.entry[j] * bound
            self._size += fabs(self._shifted.entry[j] * bound)
            self._integer[k] = Term(-side * self._shifted.entry[j], side * (bound - x), j, side)
        return self._size < INFINITY

    cdef double _efficacy(self, double divisor) noexcept nogil:
        """Return the distance of the point from the cut, among the shifted variables."""
        if not self._size < MOST_DIVISORS * divisor:
            return 0
        cdef double entry, square = 0, violation = -floor(self._limit / divisor)
        cdef double fraction = self._limit / divisor + violation
        cdef int k
        if not LEAST_FRACTION < fraction < 1 - LEAST_FRACTION:
            return 0
        for k in range(self._integer_count):
            entry = rounded(self._integer[k].entry / divisor, fraction)
            violation += entry * self._integer[k].distance
            square += entry * entry
        for k in range(self._continuous_count):
            entry = self._continuous[k].entry / (divisor * (1 - fraction))
            violation += entry * self._continuous[k].distance
            square += entry * entry
        self.cut.rows.work += 4 * (self._integer_count + self._continuous_count)
        return violation / sqrt(square) if square else 0

    cdef double _best_divisor(self) noexcept nogil:
        """Try the entries of the variables that are off their bounds, then halves of the best."""
        cdef int k, tried = 0
        cdef double divisor, efficacy, best = 1, most = self._efficacy(1)
        for k in range(self._integer_count):
            divisor = fabs(self._integer[k].entry)
            if self._integer[k].distance > integrality() and divisor and tried < TRIED_DIVISORS:
                efficacy, tried = self._efficacy(divisor), tried + 1
                if efficacy > most:
                    best, most = divisor, efficacy
        divisor = best
        for _ in range(3 if most > 0 else 0):
            divisor /= 2
            efficacy = self._efficacy(divisor)
            if efficacy > most:
                best, most = divisor, efficacy
        return best

    cdef void _write(self, double divisor) noexcept nogil:
        """Write the cut in the model's variables."""
        cdef int j, k, p
        cdef double entry, fraction = self._limit / divisor - floor(self._limit / divisor)
        cdef Term* term
        cdef Row* row
        cdef VariableBound* bound
        self.cut.limit = floor(self._limit / divisor) + MARGIN * (1 + self._size / divisor)
        for k in range(self._integer_count):
            term = &self._integer[k]
            j, entry = term.source, term.sign * rounded(term.entry / divisor, fraction)
            add_term(self.cut, j, -entry)
            self.cut.limit -= entry * (self.cut.upper[j] if term.sign > 0 else self.cut.lower[j])
        for k in range(self._continuous_count):
            term = &self._continuous[k]
            j, entry = term.source, term.entry / (divisor * (1 - fraction))
            if j >= self.cut.rows.n:
                row = &self.cut.rows.row[j]
                self.cut.limit -= term.sign * entry * (row.high if term.sign > 0 else row.low)
                for p in range(row.start, row.end):
                    j = self.cut.rows.index[p]
                    add_term(self.cut, j, -term.sign * entry * self.cut.rows.entry[p])
                continue
            bound = &self.bounds.nearest[2 * j + (term.sign > 0)]
            self.cut.limit -= entry * bound.constant
            add_term(self.cut, j, -term.sign * entry)
            if bound.binary >= 0:
                add_term(self.cut, bound.binary, entry * bound.slope)
