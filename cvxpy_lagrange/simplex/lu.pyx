# cython: cdivision=True
"""Sparse LU factorisation of the matrix whose columns are the rows of a basis.

Each row gets the place of the variable on which it pivots, so there are no permutations, and a
bound needs no eta. Variables that are in one row go first. The other rows are eliminated
left-looking, the shortest first, with threshold pivoting.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from cvxpy_lagrange.simplex.etas cimport append_entry
from cvxpy_lagrange.simplex.row_set cimport Row

# A pivot has at least this share of the largest candidate.
cdef double THRESHOLD = 0.1
# Rows have length about 1. One with no pivot above this depends on the others.
cdef double LEAST_PIVOT = 1e-11
cdef double DROPPED = 1e-16
cdef int DONE = -1


@cython.final
cdef class LU:
    """Writes the factors to `etas` and to `transposed`, and counts its `work`.

    A variable is open until a row takes its place. `_pending` lists the rows other than bounds.
    """

    def __init__(self, RowSet rows):
        cdef Py_ssize_t n = rows.n
        self._memory, self._rows = Arena(), rows
        self.etas, self.transposed, self._upper = Etas(n), Etas(n), Etas(n)
        self._pending, self._open_count = self._memory.ints(n), self._memory.ints(n)
        self._row_count, self._first = self._memory.ints(n), self._memory.ints(n + 1)
        self._stack, self._pattern = self._memory.ints(n), self._memory.ints(n)
        self._seen, self._column = self._memory.ints(n), self._memory.doubles(n)

    cdef int factor(self, int* row_at) except -1 nogil:
        """Factor these rows, and put them in their new places. Return how many were dependent.

        Those get the place -1, and the bounds of the variables that are left stand in for them.
        """
        cdef int j, k, n = self._rows.n, dependent = 0
        cdef Row* row = self._rows.row
        self._row_at, self._pending_count, self.work = row_at, 0, 15 * n
        for j in range(n):
            if row_at[j] >= n:
                self._pending[self._pending_count] = row_at[j]
                row[row_at[j]].place = -1
                self._pending_count += 1
            row_at[j] = j if row[j].place >= 0 else -1
        self.etas.truncate(0)
        self._upper.truncate(0)
        self._index_pending()
        self._take_singletons()
        cdef int first_eta = self.etas.count
        while True:
            k = self._shortest()
            if k < 0:
                break
            self._eliminate(k, first_eta)
        k = self.etas.count
        self.etas.extend_reversed(self._upper)
        self.transposed.truncate(0)
        self.transposed.extend_transposed(self.etas, k, self.etas.count)
        self.transposed.extend_transposed(self.etas, 0, k)
        self.etas.index_places()
        self.transposed.index_places()
        for j in range(n):
            if row_at[j] < 0:
                row_at[j], dependent = j, dependent + 1
            row[row_at[j]].place = j
        self.work += 16 * self.etas.entries
        return dependent

    cdef int _index_pending(self) except -1 nogil:
        """List the rows of each open variable, and count the open variables of each row."""
        cdef int j, k, p, total = 0, n = self._rows.n
        cdef Row* row
        memset(self._row_count, 0, n * sizeof(int))
        memset(self._seen, 0, n * sizeof(int))
        for k in range(self._pending_count):
            row, self._open_count[k] = &self._rows.row[self._pending[k]], 0
            for p in range(row.start, row.end):
                j = self._rows.index[p]
                self._row_count[j] += self._row_at[j] < 0
                self._open_count[k] += self._row_at[j] < 0
        for j in range(n):
            total += self._row_count[j]
            self._first[j] = total
        self._first[n] = total
        if total > self._capacity:
            with gil:
                self._members, self._capacity = self._memory.ints(2 * total), 2 * total
        for k in range(self._pending_count):
            row = &self._rows.row[self._pending[k]]
            for p in range(row.start, row.end):
                j = self._rows.index[p]
                if self._row_at[j] < 0:
                    self._first[j] -= 1
                    self._members[self._first[j]] = k
        return 0

    cdef int _take_singletons(self) except -1 nogil:
        """Pivot on each variable that is in one pending row, which causes no fill."""
        cdef int j, k = 0, p, at = 0, count = 0
        cdef Row* row
        cdef const int* index = self._rows.index
        for j in range(self._rows.n):
            if self._row_count[j] == 1:
                self._stack[count], count = j, count + 1
        while count:
            count -= 1
            j = self._stack[count]
            if self._row_count[j] != 1:
                continue
            for p in range(self._first[j], self._first[j + 1]):
                k = self._members[p]
                if self._open_count[k] != DONE:
                    break
            row = &self._rows.row[self._pending[k]]
            for at in range(row.start, row.end):
                if index[at] == j:
                    break
            if fabs(self._rows.entry[at]) < LEAST_PIVOT:
                continue
            self._retire(k)
            self._row_at[j] = self._pending[k]
            self.etas.begin(j, self._rows.entry[at], row.end - row.start)
            for p in range(row.start, row.end):
                if p != at:
                    append_entry(self.etas, index[p], self._rows.entry[p])
                    if self._row_count[index[p]] == 1:
                        self._stack[count], count = index[p], count + 1
        self._stack_count = 0
        for k in range(self._pending_count):
            if self._open_count[k] == 1:
                self._stack[self._stack_count] = k
                self._stack_count += 1
        return 0

    cdef void _retire(self, int k) noexcept nogil:
        cdef int p
        cdef Row* row = &self._rows.row[self._pending[k]]
        self._open_count[k] = DONE
        for p in range(row.start, row.end):
            self._row_count[self._rows.index[p]] -= 1

    cdef int _shortest(self) noexcept nogil:
        """Return the pending row with the fewest open variables, fill aside; or -1."""
        cdef int k, best = -1
        cdef unsigned int fewest = <unsigned int>DONE
        if self._stack_count:
            self._stack_count -= 1
            return self._stack[self._stack_count]
        for k in range(self._pending_count):
            if <unsigned int>self._open_count[k] < fewest:
                best, fewest = k, self._open_count[k]
                if fewest <= 2:
                    break
        self.work += 0.5 * self._pending_count
        return best

    cdef int _eliminate(self, int k, int first_eta) except -1 nogil:
        """Apply L to a row, and split it at its pivot into a column of U and one of L."""
        cdef int e, j, p, count = 0, lower = 0
        cdef Row* row = &self._rows.row[self._pending[k]]
        cdef double* column = self._column
        cdef double share
        self._retire(k)
        for p in range(row.start, row.end):
            j = self._rows.index[p]
            column[j], self._seen[j], self._pattern[count] = self._rows.entry[p], k + 1, j
            count += 1
        for e in range(first_eta, self.etas.count):
            share = column[self.etas.eta[e].place]
            if share:
                for p in range(self.etas.eta[e].start, self.etas.eta[e].end):
                    j = self.etas.index[p]
                    column[j] -= share * self.etas.entry[p]
                    if self._seen[j] != k + 1:
                        self._seen[j], self._pattern[count], count = k + 1, j, count + 1
                self.work += 1.5 * (self.etas.eta[e].end - self.etas.eta[e].start)
        self.work += self.etas.count - first_eta
        cdef int place = self._choose_pivot(count)
        if place >= 0:
            share, column[place], self._row_at[place] = column[place], 0, self._pending[k]
            self._upper.begin(place, share, count)
            for p in range(count):
                j = self._pattern[p]
                if fabs(column[j]) <= DROPPED:
                    continue
                if self._row_at[j] >= 0:
                    append_entry(self._upper, j, column[j])
                    continue
                if not lower:
                    self.etas.begin(place, 1, count)
                append_entry(self.etas, j, column[j] / share)
                lower += 1
            for p in range(self._first[place], self._first[place + 1]):
                e = self._members[p]
                if self._open_count[e] > 0:
                    self._open_count[e] -= 1
                    if self._open_count[e] == 1:
                        self._stack[self._stack_count] = e
                        self._stack_count += 1
        for p in range(count):
            column[self._pattern[p]] = 0
        return 0

    cdef int _choose_pivot(self, int count) noexcept nogil:
        """Return the open variable that is in the fewest rows, of those with a large entry."""
        cdef int j, p, best = -1
        cdef double largest = 0
        for p in range(count):
            if self._row_at[self._pattern[p]] < 0:
                largest = max(largest, fabs(self._column[self._pattern[p]]))
        for p in range(count if largest >= LEAST_PIVOT else 0):
            j = self._pattern[p]
            if self._row_at[j] >= 0 or fabs(self._column[j]) < THRESHOLD * largest:
                continue
            if best < 0 or self._row_count[j] < self._row_count[best] or (
                self._row_count[j] == self._row_count[best]
                and fabs(self._column[j]) > fabs(self._column[best])
            ):
                best = j
        return best
