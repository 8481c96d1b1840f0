# cython: cdivision=True
"""The rows low ≤ aᵀx ≤ high, with their values at x. The first n are the variables' bounds."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memmove, memset

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.sparse cimport Matrix, length_of, require_indexable

# An entry costs this multiple as much by columns as by rows.
cdef double SCATTER_WORK = 2.5
# Transposing costs this much for each entry.
cdef double TRANSPOSE_WORK = 4


cdef inline void shift(RowSet rows, int i, double rate, double step, double weight) noexcept nogil:
    cdef Row* row = &rows.row[i]
    if row.side == IDLE:
        row.value += step * rate
        row.weight = max(row.weight, weight * rate * rate)
        list_if_violated(rows, i)


@cython.final
cdef class RowSet:
    """Holds `count` rows. Those after the `permanent` ones are cuts, which go when unused.

    The caller advances the `clock` by which cuts age. Every violated row is listed in `violated`.
    """

    def __init__(self, Matrix A, low, high, tolerances):
        """Take limits and tolerances for each variable, and then for each row of A."""
        cdef int i, n = A.cols
        cdef double one = 1
        cdef double* lows = doubles(low, n + A.rows)
        cdef double* highs = doubles(high, n + A.rows)
        cdef double* allowed = doubles(tolerances, n + A.rows)
        self._memory, self.n = Arena(), n
        self.x, self.column_start = self._memory.doubles(n), self._memory.ints(n + 2)
        for i in range(n):
            self.x[i] = min(max(0, lows[i]), highs[i])
            self.add(1, &i, &one, lows[i], highs[i], allowed[i])
        for i in range(A.rows):
            self.add(
                length_of(A, i), A.index + A.start[i], A.value + A.start[i], lows[n + i],
                highs[n + i], allowed[n + i],
            )
        self.permanent = self.count
        self.transpose()

    cdef int _reserve(self, int entries) except -1:
        cdef Arena memory = self._memory
        cdef Py_ssize_t size
        if self.count == self._capacity:
            size = self._capacity = 2 * self.count + 64
            self.row = <Row*>memory.grown(self.row, self.count, size, sizeof(Row))
            self.violated = <int*>memory.grown(self.violated, self.count, size, sizeof(int))
            self._touched = memory.ints(size + 1)
        if entries > self._entry_capacity - self.entries:
            size = 2 * (<Py_ssize_t>self.entries + entries) + 256
            require_indexable(size)
            self.index = <int*>memory.grown(self.index, self.entries, size, sizeof(int))
            self.entry = <double*>memory.grown(self.entry, self.entries, size, sizeof(double))
            self.column_row = <int*>memory.grown(self.column_row, self.entries, size, sizeof(int))
            self.column_entry = <double*>memory.grown(
                self.column_entry, self.entries, size, sizeof(double)
            )
            self._entry_capacity = size
        return 0

    cdef int add(
        self, int count, const int* index, const double* entry, double low, double high,
        double tolerance,
    ) except -1 nogil:
        if self.count == self._capacity or count > self._entry_capacity - self.entries:
            with gil:
                self._reserve(count)
        cdef int k, start = self.entries
        for k in range(count):
            self.index[start + k], self.entry[start + k] = index[k], entry[k]
        self.row[self.count] = Row(
            low, high, tolerance, 0, 0, 1, 0, start, start + count, -1, self.clock, IDLE, 0, 0
        )
        self.row[self.count].value = row_times(self, self.count, self.x)
        list_if_violated(self, self.count)
        self.count, self.entries = self.count + 1, start + count
        return 0

    cdef void remove_unused(self, int age, int* row_at) noexcept nogil:
        """Remove the cuts that have been out of the basis for so long, and renumber the rest."""
        cdef int i, length, kept = self.permanent
        cdef Row* row
        self.entries = self.row[kept - 1].end if kept else 0
        for i in range(self.permanent, self.count):
            row = &self.row[i]
            if row.place < 0 and self.clock - row.last_used >= age:
                continue
            length = row.end - row.start
            memmove(self.index + self.entries, self.index + row.start, length * sizeof(int))
            memmove(self.entry + self.entries, self.entry + row.start, length * sizeof(double))
            row.start, row.end = self.entries, self.entries + length
            if row.place >= 0:
                row_at[row.place] = kept
            self.entries += length
            self.row[kept] = row[0]
            kept += 1
        self.count, self.violated_count = kept, 0
        for i in range(kept):
            self.row[i].is_listed = False
            list_if_violated(self, i)
        self.transpose()

    cdef void transpose(self) noexcept nogil:
        """Copy the rows by columns. Rows that come later are multiplied one by one."""
        cdef int i, j, p
        cdef int* start = self.column_start
        memset(start, 0, (self.n + 2) * sizeof(int))
        for p in range(self.n, self.entries):
            start[self.index[p] + 2] += 1
        for j in range(self.n):
            start[j + 2] += start[j + 1]
        for i in range(self.n, self.count):
            for p in range(self.row[i].start, self.row[i].end):
                j = self.index[p] + 1
                self.column_row[start[j]], self.column_entry[start[j]] = i, self.entry[p]
                start[j] += 1
        self._transposed, self._tail_work = self.count, 0
        self.work += TRANSPOSE_WORK * self.entries

    cdef void evaluate(self) noexcept nogil:
        """Compute every row's value afresh."""
        cdef int i
        for i in range(self.count):
            self.row[i].value = row_times(self, i, self.x)
            list_if_violated(self, i)
        self.work += self.entries + 3 * self.count

    cdef void move(self, Scattered* dx, double step, double weight) noexcept nogil:
        """Add that multiple of dx to x and to the idle rows' values, and update Devex's weights."""
        cdef int i, j, k, p, reached = 0, touched = 0, first = self.n
        cdef double rate
        if self._tail_work > TRANSPOSE_WORK * self.entries and not self.is_frozen:
            self.transpose()
        for k in range(dx.count):
            j = dx.index[k]
            self.x[j] += step * dx.value[j]
            shift(self, j, dx.value[j], step, weight)
            reached += self.column_start[j + 1] - self.column_start[j]
        if SCATTER_WORK * reached < self.column_start[self.n]:
            for k in range(dx.count):
                j = dx.index[k]
                for p in range(self.column_start[j], self.column_start[j + 1]):
                    i = self.column_row[p]
                    self._touched[touched] = i
                    touched += self.row[i].change == 0
                    # A sum that cancels must not list its row again.
                    self.row[i].change += self.column_entry[p] * dx.value[j]
                    self.row[i].change += 1e-300
            for k in range(touched):
                i = self._touched[k]
                shift(self, i, self.row[i].change, step, weight)
                self.row[i].change = 0
            first = self._transposed
            self._tail_work += self.entries - self.n - self.column_start[self.n]
            self.work += SCATTER_WORK * reached - self.column_start[self.n]
        for i in range(first, self.count):
            if self.row[i].side == IDLE:
                rate = row_times(self, i, dx.value)
                if rate:
                    shift(self, i, rate, step, weight)
        self.work += self.entries - self.n + 4 * dx.count

    cdef int most_violated(self) noexcept nogil:
        """Return the idle row that is most violated for its weight, or -1."""
        cdef int i, k, kept = 0, best = -1
        cdef double score, most = -INFINITY
        cdef Row* row
        for k in range(self.violated_count):
            i = self.violated[k]
            row = &self.row[i]
            row.is_listed = row.side == IDLE and is_violated(row)
            if row.is_listed:
                self.violated[kept] = i
                kept += 1
                score = excess_of(row) * excess_of(row) / row.weight
                if score > most:
                    best, most = i, score
        self.work += 3 * self.violated_count
        self.violated_count = kept
        return best
