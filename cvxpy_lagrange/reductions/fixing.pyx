# cython: cdivision=True
"""Finding the variables that bounds fix and the rows that they imply, and those rows' multipliers.

A bound is an inequality with one open variable. These rules are applied in sweeps:

- A singleton equality fixes its variable, as do two bounds that meet. Of two bounds on one side,
  the looser goes.
- A forcing row can hold only with all its variables at their bounds, and fixes them there.
- A redundant row holds anywhere within the bounds, and goes.
- A dominated variable, which neither the objective nor any row keeps from a bound, is fixed there.

No entry of a matrix changes.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, empty_ints, ints, zeros
from cvxpy_lagrange.linalg.sparse cimport Matrix

from cvxpy_lagrange.linalg import rounding

cdef double CANCELLED = rounding.CANCELLED
# A dominated variable is not sent to a bound beyond this, which may stand for infinity.
cdef double FARTHEST_BOUND = 1e6
# Each sweep reads only what the last one touched. A long chain is left unfinished.
cdef int MOST_SWEEPS = 12

cdef enum Kind:
    EQUALITY
    INEQUALITY
    HEAD  # of a second-order cone, which like an inequality only gains from more slack
    CURVED
    GONE

cdef struct Row:
    double rest, terms  # b less the fixed variables' part, and the size of that sum's terms
    int open  # entries
    char kind, is_due

cdef struct Bound:
    double value, entry
    int row  # or -1

cdef struct Column:
    Bound side[2]  # x ≥ side[0].value, and -x ≥ side[1].value
    bint is_fixed, is_due, has_new_bound

cdef struct Step:
    int index  # a column that was fixed; or, if `sign` is not 0, the row that forced the last ones
    int sign, count


@cython.final
cdef class Fixing:
    """The result of the rules for one problem: what is kept, and `x`, which has the fixed values.

    `is_consistent` is false if a row cannot hold. The solver must judge that, by its tolerance.
    """

    cdef Arena _memory
    cdef Matrix _A, _At, _P
    cdef object _q
    cdef Row* _row
    cdef Column* _column
    cdef Step* _steps
    cdef double* _x
    cdef double* _cost
    cdef Py_ssize_t _flat, _step_count
    cdef readonly object x
    cdef readonly bint is_consistent
    cdef readonly int fixed, dropped

    def __init__(self, problem):
        self._memory, self._A, self._At, self._P = Arena(), problem.A, problem.At, problem.P
        cdef Py_ssize_t i, n = self._A.cols, m = self._A.rows, zero = problem.cones.zero
        self._q, self.x, self._flat = problem.q, zeros(n), problem.cones.flat_rows
        self._cost, self._x, self.is_consistent = doubles(self._q, n), doubles(self.x, n), True
        self._row = <Row*>self._memory.take(m, sizeof(Row))
        self._column = <Column*>self._memory.take(n, sizeof(Column))
        self._steps = <Step*>self._memory.take(2 * n, sizeof(Step))
        cdef double* b = doubles(problem.b, m)
        cdef int* sizes = ints(problem.cones.curved_sizes, len(problem.cones.curved_sizes))
        cdef Py_ssize_t head = self._flat, cones = len(problem.cones.soc)
        with nogil:
            for i in range(m):
                self._row[i] = Row(
                    b[i], fabs(b[i]), self._A.start[i + 1] - self._A.start[i],
                    EQUALITY if i < zero else INEQUALITY if i < self._flat else CURVED, True,
                )
            for i in range(cones):
                self._row[head].kind, head = HEAD, head + sizes[i]
            for i in range(n):
                self._column[i].side[0] = self._column[i].side[1] = Bound(-INFINITY, 0, -1)
                self._column[i].is_due = True
            self._sweep()

    cdef void _sweep(self) noexcept nogil:
        cdef Py_ssize_t i, before = -1
        for _ in range(MOST_SWEEPS):
            if before == self.fixed + self.dropped or not self.is_consistent:
                return
            before = self.fixed + self.dropped
            for i in range(self._flat):
                if self._row[i].is_due and self._row[i].open <= 1:
                    self._read_row(i)
            self._announce_bounds()
            for i in range(self._flat):
                if self._row[i].is_due:
                    self._read_row(i)
            for i in range(self._A.cols):
                if self._column[i].is_due and not self._column[i].is_fixed:
                    self._fix_if_dominated(i)

    cdef void _announce_bounds(self) noexcept nogil:
        """Mark the rows of each variable with a new bound: once a sweep, however many it got."""
        cdef Py_ssize_t j, p
        for j in range(self._A.cols):
            if self._column[j].has_new_bound:
                self._column[j].has_new_bound = False
                for p in range(self._At.start[j], self._At.start[j + 1]):
                    self._row[self._At.index[p]].is_due = True

    cdef inline void _read_row(self, Py_ssize_t i) noexcept nogil:
        self._row[i].is_due = False
        if self._row[i].kind == GONE:
            return
        if self._row[i].open == 1:
            self._take_singleton(i)
        else:
            self._compare_with_range(i)

    cdef void _drop(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t p
        self._row[i].kind, self.dropped = GONE, self.dropped + 1
        for p in range(self._A.start[i], self._A.start[i + 1]):
            self._column[self._A.index[p]].is_due = True

    cdef void _fix(self, Py_ssize_t j, double value) noexcept nogil:
        """Fix a variable. The sides that it still has will take its multiplier."""
        cdef Py_ssize_t p
        cdef Row* row
        cdef double term
        self._column[j].is_fixed, self._x[j], self.fixed = True, value, self.fixed + 1
        self._steps[self._step_count] = Step(j, 0, 0)
        self._step_count += 1
        for p in range(self._At.start[j], self._At.start[j + 1]):
            row, term = &self._row[self._At.index[p]], self._At.value[p] * value
            row.rest, row.terms = row.rest - term, row.terms + fabs(term)
            row.open, row.is_due = row.open - 1, True

    cdef inline void _fix_at_side(self, Py_ssize_t j, int side) noexcept nogil:
        """The bound's row goes at once, so that no problem keeps it without its variable."""
        cdef Bound bound = self._column[j].side[side]
        self._column[j].side[1 - side].row = -1
        self._drop(bound.row)
        self._fix(j, -bound.value if side else bound.value)

    cdef void _take_singleton(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t p = self._A.start[i]
        while self._column[self._A.index[p]].is_fixed:
            p += 1
        cdef Py_ssize_t j = self._A.index[p]
        cdef double entry = self._A.value[p]
        cdef Bound* sides = self._column[j].side
        cdef Bound new = Bound(-self._row[i].rest / fabs(entry), entry, i)
        cdef int side = entry > 0
        if not fabs(new.value) < INFINITY:
            self.is_consistent = False
        elif self._row[i].kind == EQUALITY:
            sides[0] = sides[1] = new
            self._drop(i)
            self._fix(j, self._row[i].rest / entry)
        elif sides[side].row != i and new.value <= sides[side].value:
            self._drop(i)
        elif sides[side].row != i:
            if sides[side].row >= 0:
                self._drop(sides[side].row)
            sides[side] = new
            self._column[j].is_due = self._column[j].has_new_bound = True
            if new.value + sides[1 - side].value >= 0:
                self._drop(i)
                self._fix(j, self._row[i].rest / entry)

    cdef void _compare_with_range(self, Py_ssize_t i) noexcept nogil:
        """Drop the row if it is redundant, or fix its variables if it is forcing."""
        cdef Py_ssize_t p
        cdef Row* row = &self._row[i]
        cdef Column* column
        cdef double entry, term, low = -row.rest, high = low
        cdef double low_terms = row.terms, high_terms = row.terms
        for p in range(self._A.start[i], self._A.start[i + 1]):
            column, entry = &self._column[self._A.index[p]], self._A.value[p]
            if not column.is_fixed:
                term = fabs(entry) * column.side[entry < 0].value
                low, low_terms = low + term, low_terms + fabs(term)
                term = fabs(entry) * column.side[entry > 0].value
                high, high_terms = high - term, high_terms + fabs(term)
                if low == -INFINITY and high == INFINITY:
                    return
        low = 0 if fabs(low) <= CANCELLED * low_terms < INFINITY else low
        high = 0 if fabs(high) <= CANCELLED * high_terms < INFINITY else high
        if low > 0 or (row.kind == EQUALITY and high < 0):
            self.is_consistent = False
        elif row.open == 0 or (row.kind == INEQUALITY and high <= 0):
            self._drop(i)
        elif low == 0 or high == 0:
            self._force(i, 1 if low == 0 else -1)

    cdef void _force(self, Py_ssize_t i, int sign) noexcept nogil:
        cdef Py_ssize_t p
        cdef int count = self._row[i].open
        for p in range(self._A.start[i], self._A.start[i + 1]):
            if not self._column[self._A.index[p]].is_fixed:
                self._fix_at_side(self._A.index[p], sign * self._A.value[p] < 0)
        self._drop(i)
        self._steps[self._step_count] = Step(i, sign, count)
        self._step_count += 1

    cdef void _fix_if_dominated(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t i, p
        cdef Bound* sides = self._column[j].side
        cdef bint may_fall = self._cost[j] >= 0 and fabs(sides[0].value) <= FARTHEST_BOUND
        cdef bint may_rise = self._cost[j] <= 0 and fabs(sides[1].value) <= FARTHEST_BOUND
        self._column[j].is_due = False
        if self._P.start[j + 1] > self._P.start[j]:
            return
        for p in range(self._At.start[j], self._At.start[j + 1]):
            i = self._At.index[p]
            if not (may_fall or may_rise) or self._row[i].kind in (EQUALITY, CURVED):
                return
            if self._row[i].kind != GONE and i != sides[0].row and i != sides[1].row:
                may_fall &= self._At.value[p] > 0
                may_rise &= self._At.value[p] < 0
        if may_fall or may_rise:
            self._fix_at_side(j, not may_fall)

    def kept(self):
        """Return the rows and the columns that stay."""
        cdef Py_ssize_t i, count = 0, m = self._A.rows, n = self._A.cols
        rows, columns = empty_ints(m - self.dropped), empty_ints(n - self.fixed)
        cdef int* kept = ints(rows, m - self.dropped)
        for i in range(m):
            if self._row[i].kind != GONE:
                kept[count], count = i, count + 1
        kept, count = ints(columns, n - self.fixed), 0
        for i in range(n):
            if not self._column[i].is_fixed:
                kept[count], count = i, count + 1
        return rows, columns

    def remaining_b(self):
        """Return b less the fixed variables' part, with an exact zero where that cancels."""
        b = zeros(self._A.rows)
        cdef double* values = doubles(b, self._A.rows)
        cdef Py_ssize_t i
        for i in range(self._A.rows):
            if not fabs(self._row[i].rest) < CANCELLED * self._row[i].terms:
                values[i] = self._row[i].rest
        return b

    cdef inline double _slope(self, Py_ssize_t j, double own, const double* y) noexcept nogil:
        cdef Py_ssize_t p
        cdef double terms = fabs(own), term
        for p in range(self._At.start[j], self._At.start[j + 1]):
            term = self._At.value[p] * y[self._At.index[p]]
            own, terms = own + term, terms + fabs(term)
        return own if fabs(own) > CANCELLED * terms else 0

    def complete(self, multipliers, gradient):
        """Fill in the dropped rows' multipliers, so that the fixed columns of the dual vanish.

        `gradient` is the objective's. The steps are taken back from the last to the first.
        """
        cdef double* y = doubles(multipliers, self._A.rows)
        cdef double* own = doubles(gradient, self._A.cols)
        cdef Py_ssize_t k, earlier, j, p
        cdef Step step
        cdef Bound bound
        cdef double slope, least
        for k in range(self._step_count - 1, -1, -1):
            step, least = self._steps[k], 0
            if step.sign == 0:
                slope = self._slope(step.index, own[step.index], y)
                bound = self._column[step.index].side[slope < 0]
                if bound.row >= 0:
                    y[bound.row] -= slope / bound.entry
                continue
            # The least multiplier that presses each of its variables against its bound.
            earlier = k - step.count
            for p in range(self._A.start[step.index], self._A.start[step.index + 1]):
                j = self._A.index[p]
                if earlier < k and j == self._steps[earlier].index:
                    least = max(least, -self._slope(j, own[j], y) / (step.sign * self._A.value[p]))
                    earlier += 1
            y[step.index] = step.sign * least
