# cython: cdivision=True
"""Rounds of linear cuts at the root, and the sums of rows that they are made from."""

cimport cython
from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.simplex.row_set cimport excess_of

cdef int MOST_ROUNDS = 30
cdef int MOST_CUTS = 200  # of each kind in a round
cdef double LEAST_EFFICACY = 1e-3
# Rounds go on while they gain this share of the gap, or without an incumbent of their gain so far.
cdef double LEAST_GAIN = 0.01
# The cuts stay for good if they have closed this share of the gap.
cdef double WORTH_KEEPING = 0.1
cdef double TIGHT = 1e-6

cdef enum:
    LONGEST_PATH = 6


@cython.final
cdef class Separation:
    def __init__(self, formulation, Relaxation relaxation):
        self._relaxation, self._model_rows = relaxation, relaxation.simplex.rows.count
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
            room = self._relaxation.incumbent.cutoff - before if gap < INFINITY else before - first
            failures = 0 if self._relaxation.bound - before > LEAST_GAIN * room else failures + 1
            if failures == 2:
                break
        if self._relaxation.bound - first > (WORTH_KEEPING * gap if gap < INFINITY else 0):
            self._relaxation.purge(0)
            self._relaxation.simplex.rows.permanent = self._relaxation.simplex.rows.count
        return 0

    cdef int _separate(self) except -1 nogil:
        """Add a round of cuts, and count them."""
        cdef int k, last_row = self._relaxation.simplex.rows.count
        cdef int implied = self._bounds.separate(LEAST_EFFICACY), paths = 0
        for k in range(self._relaxation.domain.n, last_row):
            if paths < MOST_CUTS and excess_of(&self._relaxation.simplex.rows.row[k]) > -TIGHT:
                paths += self._from_path(k, last_row)
            self._relaxation.deadline.spend(10)
        return implied + paths

    cdef int _from_path(self, int row, int last_row) except -1 nogil:
        """Round a tight row. While that fails, eliminate a continuous variable by another."""
        cdef int used[LONGEST_PATH + 1]
        cdef int count
        used[0] = row
        self._rounding.clear()
        self._rounding.add_row(row, 1)
        for count in range(1, LONGEST_PATH + 1):
            if self._rounding.separate(1, LEAST_EFFICACY) + self._rounding.separate(-1, LEAST_EFFICACY):
                return True
            if count == LONGEST_PATH or not self._eliminate_one(last_row, used, count):
                break
        return False

    cdef bint _eliminate_one(self, int last_row, int* used, int count) noexcept nogil:
        """Take the variable farthest from its bounds, and the shortest tight row that has it."""
        cdef int i, j, k, p, length, shortest = 0, best = -1
        cdef double room, weight = 0, farthest = TIGHT
        for k in range(self._rounding.sum.count):
            j = self._rounding.sum.index[k]
            room = min(self._bounds.nearest[2 * j].room, self._bounds.nearest[2 * j + 1].room)
            if self._rounding.is_integer[j] or room <= farthest:
                continue
            if fabs(self._rounding.sum.entry[j]) <= 1e-9 * self._rounding.sum.terms[j]:
                continue
            shortest = 1 << 30
            for p in range(self._rounding.cut.rows.column_start[j], self._rounding.cut.rows.column_start[j + 1]):
                i = self._rounding.cut.rows.column_row[p]
                length = self._rounding.cut.rows.row[i].end - self._rounding.cut.rows.row[i].start
                if length < shortest and excess_of(&self._rounding.cut.rows.row[i]) > -TIGHT and not is_among(i, used, count):
                    best, shortest, farthest = i, length, room
                    weight = -self._rounding.sum.entry[j] / self._rounding.cut.rows.column_entry[p]
        used[count] = best
        return best >= 0 and self._rounding.add_row(best, weight)


cdef inline bint is_among(int row, const int* rows, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        if rows[k] == row:
            return True
    return False
