# cython: cdivision=True
"""The variables' bounds at a node, which the rows tighten and backtracking restores."""

cimport cython
from libc.math cimport INFINITY, fabs, floor

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, ints
from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.vectors cimport copy

from cvxpy_lagrange.linalg.algebra import widened

INTEGRALITY = integrality()
# Earlier reductions may have left this share of a row's terms and largest entry in its limit.
cdef double NOISE = 1e-11
# A sum is loosened by its rounding if its terms are this multiple of it, unless it is exactly zero.
cdef double ROUNDING = 1e-15, CANCELLATION = 1e3
# A row cannot hold once it misses by this share of its terms and its largest entry.
cdef double LEAST_MISS = 1e-9
# A continuous or a wide integer variable's bound is kept if it cuts off this share of the range.
cdef double LEAST_GAIN = 0.05
# A propagation ends after so many passes over the rows, as bounds may creep on for ever.
cdef double MOST_PASSES = 20


@cython.final
cdef class Domain:
    """`trail` has the old bounds up to `mark`. A is a copy, which probing may change.

    Rows that are longer than the `longest_row` are passed over.
    """

    def __init__(self, model, Deadline deadline):
        cdef int j, n = model.A.cols, m = model.A.rows
        cdef int* source = ints(model.source, n)
        self._memory, self._deadline, self.n = Arena(), deadline, n
        self.longest_row = n
        self.A, self.by_columns = widened(model.A, n), model.A.T
        self.lower, self.upper = self._memory.doubles(n), self._memory.doubles(n)
        self.low, self.high = self._memory.doubles(m), self._memory.doubles(m)
        self.integers, self.is_integer = self._memory.ints(n), self._memory.ints(n)
        self._queue, self._is_queued = self._memory.ints(m), self._memory.ints(m)
        copy(n, doubles(model.lower, n), self.lower)
        copy(n, doubles(model.upper, n), self.upper)
        copy(m, doubles(model.low, m), self.low)
        copy(m, doubles(model.high, m), self.high)
        for j in range(n):
            self.is_integer[j], self.integers[self.integer_count] = source[j] >= 0, j
            self.integer_count += self.is_integer[j]

    def propagate_all(self):
        """Propagate every row, the bounds first. Return False if there is no integer point."""
        cdef int i
        for i in range(self.A.rows):
            if length_of(self.A, i) <= 1:
                self._enqueue(i)
        for i in range(self.A.rows):
            self._enqueue(i)
        return bool(self.propagate())

    def bounds_and_limits(self):
        """Return lower, upper, low and high. A limit that the bounds imply is made infinite."""
        cdef int i, m = self.A.rows
        low, high = array_of(m, self.low), array_of(m, self.high)
        cdef double* lows = doubles(low, m)
        cdef double* highs = doubles(high, m)
        for i in range(m):
            if self._is_constant(i):  # Propagation has found it within its tolerance.
                lows[i], highs[i] = -INFINITY, INFINITY
            elif lows[i] < highs[i]:
                lows[i] = -INFINITY if is_implied(self.least(i, 1), lows[i]) else lows[i]
                highs[i] = INFINITY if is_implied(self.least(i, -1), -highs[i]) else highs[i]
        return array_of(self.n, self.lower), array_of(self.n, self.upper), low, high

    cdef bint _is_constant(self, int row) noexcept:
        cdef int p
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.lower[self.A.index[p]] < self.upper[self.A.index[p]]:
                return False
        return True

    cdef int tighten(self, int column, double lower, double upper) except -1 nogil:
        """Intersect a variable's bounds with these, and queue its rows."""
        cdef bint rises = lower > self.lower[column], falls = upper < self.upper[column]
        cdef int p, row
        if not (rises or falls):
            return 0
        if self.mark == self._capacity:
            with gil:
                self._capacity = 2 * self.mark + self.n
                self.trail = <OldBounds*>self._memory.grown(
                    self.trail, self.mark, self._capacity, sizeof(OldBounds)
                )
        self.trail[self.mark] = OldBounds(self.lower[column], self.upper[column], column)
        self.mark += 1
        self.lower[column] = max(lower, self.lower[column])
        self.upper[column] = min(upper, self.upper[column])
        self._is_empty |= self.lower[column] > self.upper[column]
        for p in range(self.by_columns.start[column], self.by_columns.start[column + 1]):
            row = self.by_columns.index[p]
            if (rises if self.by_columns.value[p] > 0 else falls) and self.high[row] < INFINITY or (
                (falls if self.by_columns.value[p] > 0 else rises) and self.low[row] > -INFINITY
            ):
                self._enqueue(row)
        self.work += 2 * length_of(self.by_columns, column)
        return 0

    cdef void undo(self, int mark) noexcept nogil:
        """Go back to a mark at which the bounds were propagated."""
        cdef OldBounds* old
        while self.mark > mark:
            self.mark -= 1
            old = &self.trail[self.mark]
            self.lower[old.column], self.upper[old.column] = old.lower, old.upper
        while self._waiting:
            self._dequeue()
        self._is_empty = False

    cdef void _enqueue(self, int row) noexcept nogil:
        cdef int at = self._first + self._waiting
        if not self._is_queued[row]:
            self._queue[at - self.A.rows * (at >= self.A.rows)], self._is_queued[row] = row, True
            self._waiting += 1

    cdef int _dequeue(self) noexcept nogil:
        cdef int row = self._queue[self._first]
        self._first = self._first + 1 if self._first + 1 < self.A.rows else 0
        self._is_queued[row], self._waiting = False, self._waiting - 1
        return row

    cdef int propagate(self) except -1 nogil:
        """Tighten by the queued rows. Return False if the bounds leave no integer point."""
        cdef int row
        cdef double before = self.work, visits = 0
        while self._waiting and not self._is_empty:
            row, visits = self._dequeue(), visits + 1
            if visits > MOST_PASSES * self.A.rows or length_of(self.A, row) > self.longest_row:
                continue
            if self.high[row] < INFINITY:
                self._propagate_side(row, 1, self.high[row])
            if self.low[row] > -INFINITY:
                self._propagate_side(row, -1, -self.low[row])
        self._deadline.spend(self.work - before)
        return not self._is_empty

    cdef Activity least(self, int row, int sign) noexcept nogil:
        """Return the least value of sign·row within the bounds."""
        cdef int j, p
        cdef double entry, term
        cdef Activity sum = Activity(0, 0, 0, 0, -1)
        for p in range(self.A.start[row], self.A.start[row + 1]):
            j, entry = self.A.index[p], sign * self.A.value[p]
            term = entry * (self.lower[j] if entry > 0 else self.upper[j]) if entry else 0
            if fabs(term) > fabs(sum.largest):
                term, sum.largest, sum.entry = sum.largest, term, p
            sum.largest_entry = max(sum.largest_entry, fabs(entry))
            sum.rest += term
            sum.size_of_rest += fabs(term)
        self.work += 6 + 3 * length_of(self.A, row)
        return sum

    cdef int _propagate_side(self, int row, int sign, double limit) except -1 nogil:
        """Use sign·row ≤ limit."""
        cdef Activity sum = self.least(row, sign)
        cdef int j, p
        cdef double entry, own, room = limit - sum.largest - sum.rest
        cdef double size = fabs(limit) + fabs(sum.largest) + sum.size_of_rest
        cdef double allowed = LEAST_MISS * (size + (sum.largest_entry or 1))
        self._is_empty |= limit == -INFINITY or room < -allowed
        if self._is_empty or not sum.rest > -INFINITY:
            return 0
        self._noise = NOISE * sum.largest_entry
        for p in range(self.A.start[row], self.A.start[row + 1]):
            j, entry = self.A.index[p], sign * self.A.value[p]
            if p == sum.entry:
                self._limit_term(j, entry, limit - sum.rest, fabs(limit) + sum.size_of_rest)
            elif fabs(entry) * (self.upper[j] - self.lower[j]) > room and entry:
                own = entry * (self.lower[j] if entry > 0 else self.upper[j])
                self._limit_term(j, entry, room + own, size)
        return 0

    cdef int _limit_term(self, int column, double entry, double room, double size) except -1 nogil:
        """Use entry·x ≤ room, where the room is a sum of terms of that size."""
        cdef double low = self.lower[column], high = self.upper[column]
        # From here on the variable is ±x, and its upper bound falls.
        if entry < 0:
            low, high = -high, -low
        if room and size > CANCELLATION * fabs(room):
            room += ROUNDING * size
        cdef double bound = room / fabs(entry)
        if self.is_integer[column]:
            bound = floor(bound + integrality() + (NOISE * size + self._noise) / fabs(entry))
            self._is_empty |= bound < low
        bound = max(bound, low)
        cdef double range = high - low if low > -INFINITY else fabs(high)
        # Any gain counts where nothing has cancelled, since the row may be only a bound.
        cdef bint takes_any = high == INFINITY or size == fabs(room)
        if high - bound > (0 if takes_any else LEAST_GAIN * range):
            if entry > 0:
                self.tighten(column, -INFINITY, bound)
            else:
                self.tighten(column, -bound, INFINITY)
        return 0


cdef inline bint is_implied(Activity least, double low) noexcept:
    cdef double size = fabs(least.largest) + least.size_of_rest
    return size < INFINITY and least.largest + least.rest >= low - ROUNDING * size
