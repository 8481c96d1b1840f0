# cython: cdivision=True
"""What eliminating the PSD rows adds to Newton's system: ⟨Cₐ, V·C_b·V⟩ for each two variables.

Cₐ is variable a's matrix in a block. Taking them densest first, each is paired with the sparser
ones by the cheaper of two formulas, as Fujisawa, Kojima and Nakata propose.
"""

from libc.math cimport M_SQRT1_2, M_SQRT2

from cvxpy_lagrange.linalg.arrays cimport doubles, ints
from cvxpy_lagrange.linalg.dense cimport gemm
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy
from cvxpy_lagrange.cones.triangle cimport triangle_size

import numpy as np

# Work in about nanoseconds; tools/fit_work.py fits these. By terms: for each pair of terms. With
# either formula: for each term of the inner products that follow.
cdef double TERM_PAIR = 1.5, INNER_TERM = 1.5
# By products: once, and for each cell, multiplication, entry of a scaled column and gathered term.
cdef double PRODUCT_FIXED = 200, PRODUCT_CELL = 0.2, PRODUCT_BLAS = 0.04
cdef double PRODUCT_AXPY = 0.5, PRODUCT_GATHER = 1.5
# Not fitted: a lower bound on factoring a dense block, for each width³.
cdef double LEAST_FACTOR_CUBE = 0.01


cdef inline double work_by_terms(double own, double others) noexcept nogil:
    return TERM_PAIR * own * others


cdef inline double work_by_products(double n, double own, double others) noexcept nogil:
    cdef double dense = n * n * (PRODUCT_CELL + PRODUCT_BLAS * min(2 * own, n))
    return PRODUCT_FIXED + dense + PRODUCT_AXPY * n * own + PRODUCT_GATHER * others


cdef class Schur:
    """The Schur complement that the PSD rows of A add to Newton's system.

    Construction only sorts the terms and predicts the cost; `prepare` allocates.
    """

    def __init__(self, Semidefinite cone, int first, Matrix A, Deadline deadline):
        self.cone, self.first, self.end, self._deadline = cone, first, first + cone.size, deadline
        self.A = A.take(np.arange(first, self.end))
        rows, starts = self.A.entry_rows(), np.cumsum(cone.group_sizes()) - cone.group_sizes()
        blocks = np.searchsorted(starts, rows, side="right") - 1
        keys, owner, counts = np.unique(
            blocks * A.cols + self.A.indices, return_inverse=True, return_counts=True
        )
        ranked = np.lexsort((-counts, keys // A.cols))
        order = np.argsort(np.argsort(ranked)[owner], kind="stable")
        self._arrays = [
            np.ascontiguousarray(array, np.int32)
            for array in (
                np.searchsorted(keys // A.cols, np.arange(cone.count + 1)),
                keys[ranked] % A.cols,
                np.append(0, np.cumsum(counts[ranked])),
                (rows - starts[blocks])[order],
            )
        ] + [self.A.data[order]]
        self._columns_at = ints(self._arrays[0], cone.count + 1)
        self._column = ints(self._arrays[1], len(keys))
        self._terms_at = ints(self._arrays[2], len(keys) + 1)
        self._row = ints(self._arrays[3], self.A.nnz)
        self._value = doubles(self._arrays[4], self.A.nnz)
        self._predict()

    def _predict(self):
        cdef int k, a
        cdef double width, own, others
        for k in range(self.cone.count):
            width = self._columns_at[k + 1] - self._columns_at[k]
            self.entries += width * (width - 1) / 2
            self.least_factor_work = max(
                self.least_factor_work, LEAST_FACTOR_CUBE * width * width * width
            )
            for a in range(self._columns_at[k], self._columns_at[k + 1]):
                own = self._terms_at[a + 1] - self._terms_at[a]
                others = self._terms_at[self._columns_at[k + 1]] - self._terms_at[a]
                self.work += INNER_TERM * others + min(
                    work_by_terms(own, others),
                    work_by_products(self.cone.blocks[k].side, own, others),
                )

    def prepare(self):
        """Allocate, and return the rows and columns of the entries that `add` fills."""
        cdef Py_ssize_t k, a, b, p, n, j, start, count = 0, side = max(self.cone.sides)
        self._memory = Arena()
        self._i, self._j = self._memory.ints(self.A.nnz), self._memory.ints(self.A.nnz)
        self._products, self._slot = self._memory.doubles(self.A.nnz), self._memory.ints(side)
        self._left, self._right = self._memory.doubles(side**2), self._memory.doubles(side**2)
        self._dense = self._memory.doubles(side**2)
        rows, cols = np.empty((2, int(self.entries)), np.int32)
        cdef int* row = ints(rows, len(rows))
        cdef int* col = ints(cols, len(cols))
        for k in range(self.cone.count):
            n = self.cone.blocks[k].side
            for a in range(self._columns_at[k], self._columns_at[k + 1]):
                for b in range(a + 1, self._columns_at[k + 1]):
                    row[count], col[count] = self._column[b], self._column[a]
                    count += 1
                j = start = 0
                for p in range(self._terms_at[a], self._terms_at[a + 1]):
                    while self._row[p] >= start + n - j:
                        start, j = start + n - j, j + 1
                    self._i[p], self._j[p] = self._row[p] - start + j, j
        return rows, cols

    # Each formula leaves in `_products` the scaled triangle of V·Cₐ·V, at the places of the terms
    # from a's first to `last`.

    cdef void _by_terms(self, Block* block, int a, int last) noexcept nogil:
        cdef Py_ssize_t p, q, first = self._terms_at[a]
        cdef double* u
        cdef double* v
        cdef double* out = self._products
        cdef int* i = self._i
        cdef int* j = self._j
        cdef double weight
        clear(last - first, out + first)
        for p in range(first, self._terms_at[a + 1]):
            u, v = block.inverse + i[p] * block.side, block.inverse + j[p] * block.side
            weight = self._value[p] * (M_SQRT1_2 if i[p] == j[p] else 1)
            for q in range(first, last):
                out[q] += weight * (u[i[q]] * v[j[q]] + u[j[q]] * v[i[q]])
        for q in range(first, last):
            out[q] *= M_SQRT1_2 if i[q] == j[q] else 1

    cdef void _by_products(self, Block* block, int a, int last) noexcept nogil:
        """Form V·Cₐ·V by one dense product, and gather its terms.

        Only the columns in which Cₐ has entries take part.
        """
        cdef Py_ssize_t p, i, j, n = block.side, used = 0
        cdef double weight
        for i in range(n):
            self._slot[i] = -1
        for p in range(self._terms_at[a], self._terms_at[a + 1]):
            i, j = self._i[p], self._j[p]
            weight = self._value[p] * (0.5 if i == j else M_SQRT1_2)
            for _ in range(2):
                if self._slot[j] < 0:
                    self._slot[j] = used
                    copy(n, block.inverse + j * n, self._left + used * n)
                    clear(n, self._right + used * n)
                    used += 1
                axpy(n, weight, block.inverse + i * n, self._right + self._slot[j] * n)
                i, j = j, i
        gemm(b"N", b"T", n, n, used, 1, self._left, n, self._right, n, 0, self._dense, n)
        for p in range(self._terms_at[a], last):
            i, j = self._i[p], self._j[p]
            self._products[p] = self._dense[i + j * n] * (1 if i == j else M_SQRT2)

    cdef int _by_action(self, Block* block, int a, int last) except -1 nogil:
        cdef Py_ssize_t p
        clear(triangle_size(block.side), self._left)
        for p in range(self._terms_at[a], self._terms_at[a + 1]):
            self._left[self._row[p]] = self._value[p]
        self.cone.block_inverse_times(block, self._left, self._left)
        for p in range(self._terms_at[a], last):
            self._products[p] = self._left[self._row[p]]
        return 0

    cdef int add(self, double* diagonal, double* entries) except -1 nogil:
        cdef Py_ssize_t k, a, b, p, last
        cdef double own, others, total, by_terms, by_products
        cdef Block* block
        for k in range(self.cone.count):
            block, last = &self.cone.blocks[k], self._terms_at[self._columns_at[k + 1]]
            for a in range(self._columns_at[k], self._columns_at[k + 1]):
                own, others = self._terms_at[a + 1] - self._terms_at[a], last - self._terms_at[a]
                by_terms = work_by_terms(own, others)
                by_products = work_by_products(block.side, own, others)
                self._deadline.spend(min(by_terms, by_products))
                if self.cone.on_path:
                    self._by_action(block, a, last)
                elif by_terms <= by_products:
                    self._by_terms(block, a, last)
                else:
                    self._by_products(block, a, last)
                for b in range(a, self._columns_at[k + 1]):
                    total = 0
                    for p in range(self._terms_at[b], self._terms_at[b + 1]):
                        total += self._value[p] * self._products[p]
                    if b == a:
                        diagonal[self._column[a]] += total
                    else:
                        entries[0] = total
                        entries += 1
        return 0

    def values(self):
        """Return the diagonal and the entries that `add` gives, once the cone is linearised."""
        diagonal, entries = np.zeros(self.A.cols), np.empty(int(self.entries))
        self.add(doubles(diagonal, self.A.cols), doubles(entries, len(entries)))
        return diagonal, entries
