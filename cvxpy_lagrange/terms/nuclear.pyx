"""The nuclear norm, from a PSD block [[U, X], [Xᵀ, V]] whose U and V only cost their traces."""

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles
from cvxpy_lagrange.linalg.vectors cimport copy
from cvxpy_lagrange.terms.search cimport Search
from cvxpy_lagrange.terms.term cimport Term

import math
from collections import namedtuple

import numpy as np

from cvxpy_lagrange.cones.semidefinite import packed
from cvxpy_lagrange.linalg import rounding
from cvxpy_lagrange.prox.norms import NuclearNorm

cdef double SUM_ERROR = rounding.SUM_ERROR
# The work of a decomposition, in about nanoseconds: once, for each entry, and for each product.
cdef double BLOCK_WORK = 2e4, ENTRY_WORK = 70, PRODUCT_WORK = 0.3

# X has `shape`, and u is √2·X. The rows that are `own` hold bounds - coefficients·x[variables].
Block = namedtuple("Block", "function rows shape cost own variables coefficients bounds")


cdef tuple find_split(Search search, int row, int side):
    """Return how many rows U has and the cost of a diagonal entry. No rows means no split."""
    cdef int i, j, variable, least = 1, most = side - 1
    cdef double cost = 0, own
    for j in range(side):
        for i in range(j, side):
            if i == j:
                own = search.epigraph(row).weight
                cost = cost or own
                if not (own > 0 and abs(own - cost) <= SUM_ERROR * cost):
                    return 0, 0
            elif (variable := search.own_variable(row, 1)) < 0 or search.q[variable]:
                least, most = max(least, j + 1), min(most, i)
            row += 1
    return least if least <= most else 0, cost


def bordered(top, corner, bottom):
    """Return the scaled triangle of [[top, corner], [cornerᵀ, bottom]]."""
    height, side = len(top), len(top) + len(bottom)
    whole = np.zeros((side, side))
    whole[:height, :height], whole[:height, height:], whole[height:, height:] = top, corner, bottom
    return packed(whole.T)


cdef class Nuclear(Term):
    """An eigendecomposition of side m + n becomes an m by n singular value decomposition."""

    name = "nuclear norm"

    cdef list _blocks
    cdef object _deadline

    def __init__(self, Search search):
        cones = search.problem.cones
        blocks = search.psd_blocks
        self._reserve(search.A.rows - blocks[0].first if blocks else 0, search)
        self._blocks, self._group_size = [], self._memory.ints(len(cones.psd))
        self._deadline = search.deadline
        for row, side, is_hermitian in blocks:
            height, cost = (0, 0) if is_hermitian else find_split(search, row, side)
            if height:
                self._take(search, row, height, side - height, cost)

    cdef _take(self, Search search, int row, int height, int width, double cost):
        cdef int i, at = row
        for i in range(height):
            self._keep(at + height - i, width)
            at += height + width - i
        above, below = np.triu_indices(height + width)
        own = np.flatnonzero((below < height) | (above >= height))
        entries = search.A.indptr[row + own]
        variables, rows = search.A.indices[entries], slice(row, row + above.size)
        data = search.A.data[entries], search.problem.b[row + own]
        function = NuclearNorm((height, width), math.sqrt(2) * cost)
        self._blocks.append(Block(function, rows, (height, width), cost, own, variables, *data))
        search.row_is_taken[rows] = search.column_is_taken[variables] = True
        self._group_size[self.count] = height * width
        self.count += 1
        self.work += BLOCK_WORK + (ENTRY_WORK + PRODUCT_WORK * min(height, width)) * height * width

    cdef int prox(self, double* v, double step, const double* scale) except -1 nogil:
        cdef int k, size
        with gil:
            for k, block in enumerate(self._blocks):
                self._deadline.check()
                size = self._group_size[k]
                given = array_of(size, v)
                if np.isfinite(given).all():  # LAPACK would raise.
                    result = block.function.prox(given, step * scale[0])
                    copy(size, doubles(result, size), v)
                v, scale = v + size, scale + size
        return 0

    def restore(self, u, w, x, s, y):
        at = 0
        for block in self._blocks:
            (height, width), end = block.shape, at + math.prod(block.shape)
            X, Z = [part[at:end].reshape(block.shape) / math.sqrt(2) for part in (u, w)]
            left, values, right = np.linalg.svd(np.nan_to_num(X), full_matrices=False)
            s[block.rows] = slack = bordered(left * values @ left.T, X, right.T * values @ right)
            y[block.rows] = bordered(block.cost * np.eye(height), Z, block.cost * np.eye(width))
            x[block.variables] = (block.bounds - slack[block.own]) / block.coefficients
            at = end
