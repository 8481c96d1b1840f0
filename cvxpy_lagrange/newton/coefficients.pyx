# cython: cdivision=True
"""The matrix that each unknown multiplies in each PSD block, with its sparsity or its low rank."""

from libc.math cimport M_SQRT1_2
from libc.stdlib cimport qsort

from cvxpy_lagrange.linalg.low_rank cimport find_factors
from cvxpy_lagrange.linalg.square cimport column_size, square_size
from cvxpy_lagrange.linalg.vectors cimport clear, copy
from cvxpy_lagrange.cones.semidefinite cimport Block
from cvxpy_lagrange.cones.triangle cimport triangle_size, unpack

# Memory and work grow with the square of the rank.
cdef enum:
    MOST_RANK = 2

# Factors are looked for from this side up, in a matrix with this share of its entries.
cdef int LEAST_SIDE = 12
cdef double LEAST_DENSITY = 0.2


cdef int by_falling_terms(const void* one, const void* other) noexcept nogil:
    cdef const Coefficient* a = <const Coefficient*>one
    cdef const Coefficient* b = <const Coefficient*>other
    return b.terms - a.terms or a.column - b.column


cdef class Coefficients:
    """Each row of `columns` is an unknown's column of the PSD rows.

    Block k's matrices are `each[first[k]:first[k + 1]]`, those with the most terms first.
    """

    def __init__(self, Semidefinite cone, Matrix columns):
        cdef int k, i, j, part, row = 0
        self._memory, self.cone, self.columns = Arena(), cone, columns
        self._i, self._j = self._memory.ints(cone.size), self._memory.ints(cone.size)
        for k in range(cone.count):
            for part in range(cone.blocks[k].shape.width):
                for j in range(cone.blocks[k].shape.side):
                    for i in range(j + part, cone.blocks[k].shape.side):
                        self._i[row], self._j[row] = i, j
                        row += 1
        self._gather()
        for k in range(cone.count):
            if cone.blocks[k].shape.side >= LEAST_SIDE:
                self._factor(k)
            i, j = self.first[k], self.first[k + 1]
            qsort(self.each + i, j - i, sizeof(Coefficient), by_falling_terms)

    cdef int _gather(self) except -1:
        """Cut each column where a block ends, and sort the pieces by block."""
        cdef Matrix C = self.columns
        cdef Arena scratch = Arena()
        cdef int* block_of = scratch.ints(self.cone.size)
        cdef int* filled = scratch.ints(self.cone.count)
        cdef int k, a, p, start, is_counted, count = self.cone.count
        self.first = self._memory.ints(count + 1)
        for k in range(count):
            for p in range(self.cone.blocks[k].size):
                block_of[self.cone.blocks[k].first + p] = k
        for is_counted in range(2):
            for a in range(C.rows):
                start = C.start[a]
                for p in range(C.start[a] + 1, C.start[a + 1] + 1):
                    k = block_of[C.index[start]]
                    if p < C.start[a + 1] and block_of[C.index[p]] == k:
                        continue
                    if is_counted:
                        self.each[filled[k]] = Coefficient(a, start, p, p - start, NULL)
                    filled[k], start = filled[k] + 1, p
            if not is_counted:
                for k in range(count):
                    self.first[k + 1], filled[k] = self.first[k] + filled[k], self.first[k]
                self.each = <Coefficient*>self._memory.take(self.first[count], sizeof(Coefficient))
        return 0

    cdef int _factor(self, int k) except -1:
        cdef Block block = self.cone.blocks[k]
        cdef Py_ssize_t a, rank, n = column_size(block.shape)
        cdef double* packed = self.cone._other
        cdef double* factors = self.cone._third
        cdef double signs[MOST_RANK]
        cdef Coefficient* C
        for a in range(self.first[k], self.first[k + 1]):
            C = self.each + a
            if C.terms < LEAST_DENSITY * block.size:
                continue
            self.cone._deadline.spend(square_size(block.shape))
            self.scatter(k, C, packed)
            unpack(block.shape, packed, self.cone._matrix)
            rank = find_factors(block.shape, self.cone._matrix, MOST_RANK, factors, signs)
            if rank:
                C.terms, C.factors = rank, self._memory.doubles(rank * (n + 1))
                copy(rank * n, factors, C.factors)
                copy(rank, signs, C.factors + rank * n)
        return 0

    cdef Term term(self, int k, Py_ssize_t p) noexcept nogil:
        """Return entry p of `columns`, which lies in block k."""
        cdef int row = self.columns.index[p], i = self._i[row], j = self._j[row]
        cdef double weight = self.columns.value[p] * (0.5 if i == j else M_SQRT1_2)
        if row - self.cone.blocks[k].first < triangle_size(self.cone.blocks[k].shape.side):
            return Term(i, j, weight, 0)
        return Term(i, j, 0, weight)

    cdef void scatter(self, int k, Coefficient* C, double* out) noexcept nogil:
        """Write one of block k's matrices, packed."""
        cdef Py_ssize_t p
        clear(self.cone.blocks[k].size, out)
        for p in range(C.start, C.end):
            out[self.columns.index[p] - self.cone.blocks[k].first] = self.columns.value[p]
