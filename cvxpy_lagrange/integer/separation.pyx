# cython: cdivision=True
"""Rounds of linear cuts at the root, and the sums of rows that they are made from."""

cimport cython
from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.integer.rounding_cuts cimport MOST_ROWS
from cvxpy_lagrange.simplex.row_set cimport excess_of

cdef int MOST_ROUNDS = 30
cdef int MOST_CUTS = 200  # by rounding, in one round
cdef double LEAST_EFFICACY = 1e-3
# Rounds end after so many in a row that gain under that share of the gap, or without an incumbent,
# of the gain so far.
cdef int MOST_FAILURES = 2
cdef double LEAST_GAIN = 0.01
# The cuts stay for good if they have closed this share of the gap.
cdef double WORTH_KEEPING = 0.1
cdef double TIGHT = 1e-6, CANCELLED = 1e-9


cdef inline bint is_among(int row, const int* rows, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        if rows[k] == row:
            return True
    return False


cdef int shortest_tight(RowSet rows, int column, const int* used, int count) noexcept nogil:
    """Return the column's entry in its shortest tight row that has not been used, or -1."""
    cdef int i, p, length, shortest = rows.n + 1, best = -1
    for p in range(rows.column_start[column], rows.column_start[column + 1]):
        i = rows.column_row[p]
        length = rows.row[i].end - rows.row[i].start
        if length < shortest and excess_of(&rows.row[i]) > -TIGHT and not is_among(i, used, count):
            best, shortest = p, length
    return best


@cython.final
cdef class Separation:
    """Adds implied bounds and mixed-integer roundings to a relaxation."""

    def __init__(self, formulation, Relaxation relaxation):
        self._relaxation, self._rows = relaxation, relaxation.simplex.rows
        self._bounds = VariableBounds(formulation.implications, relaxation.cut)
        self._rounding = RoundingCuts(formulation.model, relaxation.cut, self._bounds)

    cdef int tighten_root(self) except -1 nogil:
        """Add cuts to the relaxation, which has just been solved, and solve it again."""
        cdef double before, room, first = self._relaxation.bound
        cdef double gap = self._relaxation.incumbent.cutoff - first
        cdef int failures = 0
        for _ in range(MOST_ROUNDS):
            before = self._relaxation.bound
            if not (self._relaxation.is_basic and self._relaxation.fractional_count):
                break
            self._relaxation.purge(2)
            if not self._separate():
                break
            self._relaxation.solve(1)
            room = first + gap - before if gap < INFINITY else before - first
            failures = 0 if self._relaxation.bound - before > LEAST_GAIN * room else failures + 1
            if failures == MOST_FAILURES:
                break
        if self._relaxation.bound - first > (WORTH_KEEPING * gap if gap < INFINITY else 0):
            self._relaxation.purge(0)
            self._rows.permanent = self._rows.count
        return 0

    cdef int _separate(self) except -1 nogil:
        """Add a round of cuts, and count them."""
        cdef int i, rounded = 0, end = self._rows.count
        cdef int implied = self._bounds.separate(LEAST_EFFICACY)
        for i in range(self._rows.n, end):
            if rounded < MOST_CUTS and excess_of(&self._rows.row[i]) > -TIGHT:
                rounded += self._from_path(i)
                self._relaxation.deadline.spend(self._rows.work)
                self._rows.work = 0
        return implied + rounded

    cdef int _from_path(self, int row) except -1 nogil:
        """Round a tight row. While that fails, eliminate a continuous variable by another."""
        cdef int used[MOST_ROWS]
        cdef int count, added
        used[0] = row
        self._rounding.clear()
        self._rounding.add_row(row, 1)
        for count in range(1, MOST_ROWS + 1):
            added = self._rounding.separate(1, LEAST_EFFICACY)
            if added + self._rounding.separate(-1, LEAST_EFFICACY):
                return True
            if count == MOST_ROWS or not self._eliminate_one(used, count):
                break
        return False

    cdef bint _eliminate_one(self, int* used, int count) noexcept nogil:
        """Add the row that removes the variable farthest from its bounds, and list it as used."""
        cdef int j, k, p, best = -1
        cdef double entry, room, weight = 0, farthest = TIGHT
        for k in range(self._rounding.sum.count):
            j = self._rounding.sum.index[k]
            entry = self._rounding.sum.entry[j]
            room = min(self._bounds.nearest[2 * j].room, self._bounds.nearest[2 * j + 1].room)
            if self._rounding.is_integer[j] or room <= farthest:
                continue
            if fabs(entry) > CANCELLED * self._rounding.sum.terms[j]:
                p = shortest_tight(self._rows, j, used, count)
                if p >= 0:
                    best, farthest = self._rows.column_row[p], room
                    weight = -entry / self._rows.column_entry[p]
        used[count] = best
        return best >= 0 and self._rounding.add_row(best, weight)
