# cython: cdivision=True
"""A matrix as a product of eta matrices, each of which differs from the identity in one column."""

cimport cython

from cvxpy_lagrange.linalg.sparse cimport require_indexable


@cython.final
cdef class Etas:
    """Holds `count` etas, in the order in which a solve applies their inverses."""

    def __init__(self):
        self._memory = Arena()

    cdef int _grow(self, int entries) except -1:
        cdef Arena memory = self._memory
        cdef Py_ssize_t size
        if self.count == self._capacity:
            self._capacity = 2 * self.count + 64
            self.eta = <Eta*>memory.grown(self.eta, self.count, self._capacity, sizeof(Eta))
        if entries > self._entry_capacity - self.entries:
            size = 2 * (<Py_ssize_t>self.entries + entries) + 256
            require_indexable(size)
            self.index = <int*>memory.grown(self.index, self.entries, size, sizeof(int))
            self.entry = <double*>memory.grown(self.entry, self.entries, size, sizeof(double))
            self._entry_capacity = size
        return 0

    cdef int begin(self, int place, double pivot, int most_entries) except -1 nogil:
        """Add an eta with this pivot, and with room for so many other entries."""
        if self.count == self._capacity or most_entries > self._entry_capacity - self.entries:
            with gil:
                self._grow(most_entries)
        self.eta[self.count] = Eta(1 / pivot, place, self.entries, self.entries)
        self.count += 1
        return 0

    cdef void truncate(self, int count) noexcept nogil:
        self.count, self.entries = count, self.eta[count - 1].end if count else 0

    cdef int extend_reversed(self, Etas other) except -1 nogil:
        cdef int k, p
        cdef Eta* eta
        for k in range(other.count - 1, -1, -1):
            eta = &other.eta[k]
            self.begin(eta.place, 1, eta.end - eta.start)
            self.eta[self.count - 1].inverse = eta.inverse
            for p in range(eta.start, eta.end):
                append_entry(self, other.index[p], other.entry[p])
        return 0

    cdef void forward(self, double* v) noexcept nogil:
        """Multiply by the inverse."""
        cdef int k, p
        cdef double share
        cdef Eta* eta
        cdef const int* index = self.index
        cdef const double* entry = self.entry
        for k in range(self.count):
            eta = &self.eta[k]
            if v[eta.place]:
                share = v[eta.place] * eta.inverse
                v[eta.place] = share
                for p in range(eta.start, eta.end):
                    v[index[p]] -= share * entry[p]

    cdef void backward(self, double* v) noexcept nogil:
        """Multiply by the inverse's transpose."""
        cdef int k, p
        cdef double total
        cdef Eta* eta
        cdef const int* index = self.index
        cdef const double* entry = self.entry
        for k in range(self.count - 1, -1, -1):
            eta = &self.eta[k]
            total = v[eta.place]
            for p in range(eta.start, eta.end):
                total -= entry[p] * v[index[p]]
            v[eta.place] = total * eta.inverse
