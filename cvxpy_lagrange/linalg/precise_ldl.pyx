# cython: cdivision=True
"""LDLᵀ in twice the precision, for systems whose condition is beyond that of doubles.

Without pivoting, a saddle system is solved through the square of its condition. Here each number
is an unevaluated sum of two doubles, after Dekker, which leaves digits over.
"""

from libc.math cimport fabs, fma

from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.ldl cimport LDL
from cvxpy_lagrange.linalg.symbolic cimport SymbolicFactor

# The work of one multiplication and subtraction.
cdef double PRODUCT_WORK = 8
# A pivot under this share of its diagonal entry is rounding error, and is replaced by the other.
cdef double LOST_PIVOT = 1e-30, REPAIRED_PIVOT = 1e-14


cdef struct Pair:
    double high, low


cdef inline Pair less_product(Pair c, Pair a, Pair b) noexcept nogil:
    """Return c - ab. Each rounded product is an explicit fma, so that no compiler fuses it."""
    cdef double product = fma(a.high, b.high, 0), total = c.high - product, part = total - c.high
    cdef double low = (c.high - (total - part)) - (product + part) + c.low
    low -= fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high)
    part = total + low
    return Pair(part, low - (part - total))


cdef inline Pair quotient(Pair a, Pair b) noexcept nogil:
    cdef double first = a.high / b.high
    return Pair(first, less_product(a, Pair(first, 0), b).high / b.high)


def predicted_work(SymbolicFactor symbolic):
    """Return the work of one factorisation."""
    cdef Py_ssize_t j
    cdef double width, height, products = 0
    for j in range(symbolic.panels):
        width = symbolic.first[j + 1] - symbolic.first[j]
        height = width + symbolic.rows_at[j + 1] - symbolic.rows_at[j]
        products += width * height * height / 2
    return PRODUCT_WORK * products


cdef class PreciseLDL(LDL):
    """Left-looking, a column at a time. Column k is the cells from `_begin[k]` to `_end[k]`."""

    cdef Pair* _cell
    cdef Pair* _diagonal
    cdef Pair* _dense
    cdef int* _row
    cdef Py_ssize_t* _begin
    cdef Py_ssize_t* _end
    cdef Py_ssize_t* _next_cell
    cdef int* _waiting  # for each row: 1 + the first column whose next cell lies in it
    cdef int* _link

    def __init__(self, SymbolicFactor symbolic, values, Deadline deadline):
        LDL.__init__(self, symbolic, values, deadline)
        cdef Py_ssize_t j, k, i, top, below, at, n = self.size
        self._cell = <Pair*>self._memory.take(symbolic.stored + 2 * n, sizeof(Pair))
        self._diagonal, self._dense = self._cell + symbolic.stored, self._cell + symbolic.stored + n
        self._row, self._next_cell = self._memory.ints(symbolic.stored), self._memory.offsets(n)
        self._begin, self._end = self._memory.offsets(n), self._memory.offsets(n)
        self._waiting, self._link = self._memory.ints(n), self._memory.ints(n)
        for j in range(symbolic.panels):
            top = symbolic.first[j + 1] - symbolic.first[j] if j >= symbolic.scalars else 0
            below, at = symbolic.rows_at[j + 1] - symbolic.rows_at[j], symbolic.values_at[j]
            for k in range(symbolic.first[j], symbolic.first[j + 1]):
                for i in range(top):
                    self._row[at + i] = symbolic.first[j] + i
                for i in range(below):
                    self._row[at + top + i] = symbolic.rows[symbolic.rows_at[j] + i]
                self._begin[k] = at + min(k - symbolic.first[j] + 1, top)
                self._end[k] = at = at + top + below

    cdef inline void _wait_at(self, int column, Py_ssize_t cell) noexcept nogil:
        """Queue a column to update the one that this cell's row stands for."""
        if cell < self._end[column]:
            self._next_cell[column], self._link[column] = cell, self._waiting[self._row[cell]]
            self._waiting[self._row[cell]] = column + 1

    cdef int factor(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t p, first
        cdef int k, j, repaired = 0
        cdef Pair* dense = self._dense
        cdef Pair weight
        cdef double own
        for p in range(self.symbolic.stored):
            self._cell[p] = Pair(0, 0)
        for p in range(self.symbolic.entries):
            self._cell[self.symbolic.position[p]].high += self.entries[p]
        for k in range(self.size):
            self._waiting[k] = 0
        for k in range(self.size):
            own = diagonal[self.symbolic.order[k]]
            dense[k] = Pair(own, 0)
            for p in range(self._begin[k], self._end[k]):
                dense[self._row[p]] = self._cell[p]
            while self._waiting[k]:
                j = self._waiting[k] - 1
                self._waiting[k], first = self._link[j], self._next_cell[j]
                self._deadline.spend(PRODUCT_WORK * (self._end[j] - first))
                weight = quotient(self._cell[first], self._diagonal[j])
                for p in range(first, self._end[j]):
                    dense[self._row[p]] = less_product(dense[self._row[p]], weight, self._cell[p])
                self._wait_at(j, first + 1)
            for p in range(self._begin[k], self._end[k]):
                self._cell[p] = dense[self._row[p]]
            self._diagonal[k] = dense[k]
            if not dense[k].high / own > LOST_PIVOT:
                own = max(REPAIRED_PIVOT, fabs(dense[k].high)) * (1 if own > 0 else -1)
                self._diagonal[k], repaired = Pair(own, 0), repaired + 1
            self._wait_at(k, self._begin[k])
        return repaired

    cdef int solve(self, const double* rhs, double* out) except -1 nogil:
        cdef Py_ssize_t k, p
        cdef Pair* x = self._dense
        cdef Pair weight
        self._deadline.spend(2 * PRODUCT_WORK * self.symbolic.stored)
        for k in range(self.size):
            x[k] = Pair(rhs[self.symbolic.order[k]], 0)
        for k in range(self.size):
            weight = quotient(x[k], self._diagonal[k])
            for p in range(self._begin[k], self._end[k]):
                x[self._row[p]] = less_product(x[self._row[p]], weight, self._cell[p])
        for k in range(self.size - 1, -1, -1):
            for p in range(self._begin[k], self._end[k]):
                x[k] = less_product(x[k], self._cell[p], x[self._row[p]])
            x[k] = quotient(x[k], self._diagonal[k])
        for k in range(self.size):
            out[self.symbolic.order[k]] = x[k].high + x[k].low
        return 0
