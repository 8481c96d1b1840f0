"""Cuts for second-order cones in which each entry of the tail has at most one variable, a binary.

Such a norm is the root of a linear function, so it is submodular, and its convex envelope is
given by the polymatroid cuts of Atamtürk and Narayanan (2008).
"""

cimport cython
from libc.math cimport fabs, sqrt

from cvxpy_lagrange.integer.cuts cimport add_term
from cvxpy_lagrange.integer.ranking cimport sort_falling
from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.vectors cimport copy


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
        self._order = <Ranked*>self._memory.take(max(model.cones.soc, default=0), sizeof(Ranked))

    cdef int separate(self, double least) except -1 nogil:
        """Add cuts that x is at least so far beyond, and count them."""
        cdef int k, added = 0
        for k in range(self._count):
            added += self._separate_one(self._heads[k], self._heads[k + 1], least)
        return added

    cdef int _separate_one(self, int head, int end, double least) except -1 nogil:
        """Raise the squares to their higher values in turn, by how far x has taken each."""
        cdef int i, k, p, count = 0
        cdef double x, rise, root, gain, total = 0
        for i in range(head + 1, end):
            rise = self._rise(i)
            total += (self._h[i] + (self._G.value[self._G.start[i]] if rise < 0 else 0)) ** 2
            if rise:
                x = self._cut.rows.x[self._G.index[self._G.start[i]]]
                self._order[count], count = Ranked(x if rise > 0 else 1 - x, i), count + 1
        sort_falling(self._order, count)
        root = sqrt(total)
        self._cut.limit = self._h[head] - root
        for p in range(self._G.start[head], self._G.start[head + 1]):
            add_term(self._cut, self._G.index[p], -self._G.value[p])
        for k in range(count):
            i = self._order[k].index
            rise = self._rise(i)
            total += fabs(rise)
            gain, root = sqrt(total) - root, sqrt(total)
            add_term(self._cut, self._G.index[self._G.start[i]], gain if rise > 0 else -gain)
            self._cut.limit -= (rise < 0) * gain
        self._cut.rows.work += 40 * count + 2 * (end - head)
        return self._cut.store(least, 0, self._cut.rows.n)

    cdef double _rise(self, int row) noexcept nogil:
        """Return how much a row's square rises when its binary goes from 0 to 1."""
        cdef double entry = self._G.value[self._G.start[row]] if length_of(self._G, row) else 0
        return entry * (entry + 2 * self._h[row])
