"""Cuts for second-order cones in which each entry of the tail has at most one variable, a binary.

Such a norm is the root of a linear function, so it is submodular, and its convex envelope is
given by the polymatroid cuts of Atamtürk and Narayanan (2008).
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdlib cimport qsort

from cvxpy_lagrange.integer.cuts cimport add_term
from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.vectors cimport copy


cdef int by_falling_share(const void* a, const void* b) noexcept nogil:
    cdef const Square* first = <const Square*>a
    cdef const Square* second = <const Square*>b
    if first.share != second.share:
        return 1 if first.share < second.share else -1
    return first.column - second.column


@cython.final
cdef class BinaryNorms:
    """Takes all the model's second-order cones, which must be of that kind."""

    def __init__(self, model, Cut cut):
        cdef int k
        self._memory, self._cut, self._G, self._count = Arena(), cut, model.G, len(model.cones.soc)
        self._heads = self._memory.ints(self._count + 1)
        self._h = self._memory.doubles(self._G.rows)
        copy(self._G.rows, doubles(model.h, self._G.rows), self._h)
        for k in range(self._count):
            self._heads[k + 1] = self._heads[k] + model.cones.soc[k]
        self._squares = <Square*>self._memory.take(max(model.cones.soc, default=0), sizeof(Square))

    cdef int separate(self, double least) except -1 nogil:
        """Add cuts that x is at least so far beyond, and count them."""
        cdef int k, added = 0
        for k in range(self._count):
            added += self._separate_one(self._heads[k], self._heads[k + 1], least)
        return added

    cdef int _separate_one(self, int head, int end, double least) except -1 nogil:
        cdef int i, j, p, count = 0
        cdef double at_zero, at_one, root, gain, total = 0
        cdef double* x = self._cut.rows.x
        cdef Square* square
        for i in range(head + 1, end):
            p, at_zero = self._G.start[i], self._h[i] * self._h[i]
            if p == self._G.start[i + 1]:
                total += at_zero
                continue
            j, at_one = self._G.index[p], (self._h[i] + self._G.value[p]) ** 2
            total += min(at_zero, at_one)
            self._squares[count] = Square(
                fabs(at_one - at_zero), x[j] if at_one >= at_zero else 1 - x[j], j, at_one < at_zero
            )
            count += 1
        qsort(self._squares, count, sizeof(Square), by_falling_share)
        root = sqrt(total)
        self._cut.limit = self._h[head] - root
        for p in range(self._G.start[head], self._G.start[head + 1]):
            add_term(self._cut, self._G.index[p], -self._G.value[p])
        for i in range(count):
            square = &self._squares[i]
            total += square.rise
            gain, root = sqrt(total) - root, sqrt(total)
            add_term(self._cut, square.column, -gain if square.low else gain)
            self._cut.limit -= square.low * gain
        self._cut.rows.work += 40 * count + 2 * (end - head)
        return self._cut.store(least, 0, self._cut.rows.n)
