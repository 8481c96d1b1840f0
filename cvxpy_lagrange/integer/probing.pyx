# cython: cdivision=True
"""Probing: what each value of each binary variable implies, and how that tightens big-M rows."""

cimport cython
from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.integer.local_bounds cimport Activity, Domain, is_binary
from cvxpy_lagrange.linalg.arrays cimport Arena, array_of
from cvxpy_lagrange.linalg.sparse cimport Matrix, length_of

from dataclasses import replace

import numpy as np

# Probing stops after this much work for each entry of A, and so much more.
cdef double WORK_PER_ENTRY = 200, FREE_WORK = 2e7
# A longer row would be read once for each of its binaries, and use that up.
cdef int LONGEST_ROW = 300
# An entry is changed if that shrinks it by this share.
cdef double LEAST_GAIN = 1e-6
cdef double ROUNDING = 1e-15
# It is left alone if only this share of the terms would remain, which may be their rounding.
cdef double CANCELLED = 1e-12
# Of the implications, at most so many for each entry of A are kept.
cdef int KEPT_PER_ENTRY = 10


@cython.final
cdef class Probing:
    """Finds implications: if `binary` is `value`, then `column` is within `lower` and `upper`."""

    cdef Arena _memory
    cdef Domain _domain
    cdef object _model
    cdef int _count, _capacity
    cdef double* _table
    cdef int* _seen
    cdef int* _changed
    cdef double* _lower
    cdef double* _upper

    def __init__(self, model, deadline):
        self._memory, self._model, self._domain = Arena(), model, Domain(model, deadline)
        cdef int n = self._domain.n
        self._domain.longest_row = LONGEST_ROW
        self._capacity = min(KEPT_PER_ENTRY * (<long long>model.A.nnz + n), 1 << 22)
        self._table = self._memory.scratch(5 * self._capacity)
        self._seen, self._changed = self._memory.ints(n), self._memory.ints(n)
        self._lower, self._upper = self._memory.doubles(n), self._memory.doubles(n)

    def run(self):
        """Return the model with tighter bounds and rows, or None if it has no integer point."""
        cdef Domain domain = self._domain
        cdef Matrix A = domain.A
        cdef int j, k
        for k in range(domain.integer_count):
            j = domain.integers[k]
            if domain.work > WORK_PER_ENTRY * A.nnz + FREE_WORK:
                break
            if is_binary(domain, j) and not self._probe(j):
                return None
        return replace(
            self._model, A=Matrix(A.rows, A.cols, A.indptr, A.indices, A.data),
            low=array_of(A.rows, domain.low), high=array_of(A.rows, domain.high),
            lower=array_of(A.cols, domain.lower), upper=array_of(A.cols, domain.upper),
        )

    def implications(self):
        """Return binary, value, column, lower and upper. Each probe's direct effects come first."""
        table = array_of(5 * self._count, self._table).reshape(-1, 5).T.copy()
        return *table[:3].astype(np.int32), *table[3:]

    cdef bint _probe(self, int binary) except -1:
        cdef Domain domain = self._domain
        cdef int j, k, value, count = 0, mark = domain.mark
        for value in range(2):
            domain.tighten(binary, value, value)
            if not domain.propagate():
                domain.undo(mark)
                domain.tighten(binary, 1 - value, 1 - value)
                return domain.propagate()
            self._tighten_rows(binary, value)
            for k in range(mark + 1, domain.mark):
                j = domain.trail[k].column
                if self._seen[j] == 2 * binary + value + 1:
                    continue
                if value and self._seen[j] == 2 * binary + 1:  # Both values tighten it.
                    self._lower[j] = min(self._lower[j], domain.lower[j])
                    self._upper[j] = max(self._upper[j], domain.upper[j])
                    self._changed[count], count = j, count + 1
                elif not value:
                    self._lower[j], self._upper[j] = domain.lower[j], domain.upper[j]
                self._seen[j] = 2 * binary + value + 1
                self._record(binary, value, j)
            domain.undo(mark)
        for k in range(count):
            j = self._changed[k]
            domain.tighten(j, self._lower[j], self._upper[j])
        return domain.propagate()

    cdef void _record(self, int binary, int value, int column) noexcept:
        cdef double* row = self._table + 5 * self._count
        if self._count < self._capacity:
            row[0], row[1], row[2] = binary, value, column
            row[3], row[4] = self._domain.lower[column], self._domain.upper[column]
            self._count += 1

    cdef void _tighten_rows(self, int binary, int value) noexcept:
        """Where an inequality is slack at this value of the variable, take the slack away."""
        cdef Domain domain = self._domain
        cdef int k, p, row, sign
        cdef double entry, limit, most, new
        cdef Activity others
        for k in range(domain.by_columns.start[binary], domain.by_columns.start[binary + 1]):
            row = domain.by_columns.index[k]
            if domain.low[row] > -INFINITY and domain.high[row] < INFINITY:
                continue
            if length_of(domain.A, row) > LONGEST_ROW:
                continue
            sign = 1 if domain.high[row] < INFINITY else -1
            p, limit = domain.A.start[row], domain.high[row] if sign > 0 else -domain.low[row]
            while domain.A.index[p] != binary:
                p += 1
            entry, domain.A.value[p] = sign * domain.A.value[p], 0
            others = domain.least(row, -sign)
            most = -(others.largest + others.rest)
            if most and fabs(others.largest) + others.size_of_rest > 1e3 * fabs(most):
                most += ROUNDING * (fabs(others.largest) + others.size_of_rest)
            # At the other value the row stays what it was.
            new = limit - most if value else entry - limit + most
            if most + value * entry < limit - LEAST_GAIN * fabs(entry) and (
                others.largest_entry and fabs(new) > CANCELLED * (fabs(limit) + fabs(most))
            ):
                entry, limit = new, limit if value else most
            domain.A.value[p] = sign * entry
            (domain.high if sign > 0 else domain.low)[row] = sign * limit
