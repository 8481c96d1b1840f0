# cython: cdivision=True
"""A matrix as a product of eta matrices, each of which differs from the identity in one column.

As long as a vector is sparse, a solve lists its nonzeros and visits only their etas.
"""

cimport cython
from libc.string cimport memset

from cvxpy_lagrange.linalg.sparse cimport require_indexable
from cvxpy_lagrange.simplex.scattered cimport UNLISTED, add_at


cdef extern from *:
    """
    static int lowest_bit(unsigned long long word) {
    #ifdef __GNUC__
        return __builtin_ctzll(word);
    #else
        int bit = 0;
        for (; !(word & 1); word >>= 1) bit++;
        return bit;
    #endif
    }
    """
    int lowest_bit(unsigned long long word) nogil

# A vector is no longer listed once one entry in so many is nonzero.
cdef int DENSE = 8


cdef inline void wake(Etas etas, int place, int current) noexcept nogil:
    """Mark the etas of a place that come after the current one."""
    cdef int k, half
    for half in range(2):
        k = etas._etas_at[2 * place + half]
        if k > current:
            etas._waiting[k >> 6] |= 1ULL << (k & 63)


@cython.final
cdef class Etas:
    """Holds `count` etas, in the order in which a solve inverts them. Solves add to `work`."""

    def __init__(self, int size):
        self._memory, self.size = Arena(), size
        self._etas_at, self._slot = self._memory.ints(2 * size), self._memory.ints(size)
        self._waiting = <unsigned long long*>self._memory.take(size // 32 + 1, 8)

    cdef int _reserve(self, int etas, int entries) except -1 nogil:
        if etas > self._capacity - self.count or entries > self._entry_capacity - self.entries:
            with gil:
                self._grow(etas, entries)
        return 0

    cdef int _grow(self, int etas, int entries) except -1:
        cdef Arena memory = self._memory
        cdef Py_ssize_t size
        if etas > self._capacity - self.count:
            self._capacity = 2 * (self.count + etas) + 64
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
        self._reserve(1, most_entries)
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

    cdef int extend_transposed(self, Etas other, int first, int end) except -1 nogil:
        """Add the transpose of those etas of another, which must make a triangular matrix."""
        if first == end:
            return 0
        cdef int i, k, p, start = other.eta[first].start, stop = other.eta[end - 1].end
        cdef int* lengths = self._slot
        cdef Eta* own
        self._reserve(self.size, stop - start)
        memset(lengths, 0, self.size * sizeof(int))
        for p in range(start, stop):
            lengths[other.index[p]] += 1
        for k in range(first, end):  # The places of pivots are marked by their sign.
            lengths[other.eta[k].place] = -1 - lengths[other.eta[k].place]
        for k in range(self.size + end - first):
            i = k if k < self.size else other.eta[end - 1 - (k - self.size)].place
            if k >= self.size or lengths[i] > 0:
                self.eta[self.count] = Eta(1, i, self.entries, self.entries)
                if k >= self.size:
                    self.eta[self.count].inverse = other.eta[end - 1 - (k - self.size)].inverse
                self.entries += lengths[i] if k < self.size else -1 - lengths[i]
                self._slot[i], self.count = self.count, self.count + 1
        for k in range(first, end):
            for p in range(other.eta[k].start, other.eta[k].end):
                own = &self.eta[self._slot[other.index[p]]]
                self.index[own.end], self.entry[own.end] = other.eta[k].place, other.entry[p]
                own.end += 1
        return 0

    cdef void index_places(self) noexcept nogil:
        """Prepare for `forward_indexed`. No place may have more than two etas."""
        cdef int k, at
        memset(self._etas_at, -1, 2 * self.size * sizeof(int))
        for k in range(self.count):
            at = 2 * self.eta[k].place
            self._etas_at[at + (self._etas_at[at] >= 0)] = k

    cdef void forward_indexed(self, Scattered* v) noexcept nogil:
        """Multiply by the inverse, without looking at the etas of zeros."""
        cdef int j, k = -1, p, word, words = (self.count + 63) >> 6
        cdef double share
        cdef Eta* eta
        if v.count == UNLISTED or DENSE * v.count > v.size:
            self.forward(v, 0)
            return
        for p in range(v.count):
            wake(self, v.index[p], -1)
        for word in range(words):
            while self._waiting[word]:
                k = 64 * word + lowest_bit(self._waiting[word])
                if DENSE * v.count > v.size:
                    memset(self._waiting, 0, 8 * words)
                    self.forward(v, k)
                    return
                self._waiting[word] &= self._waiting[word] - 1
                eta = &self.eta[k]
                share = v.value[eta.place] * eta.inverse
                v.value[eta.place] = share or 1e-300
                for p in range(eta.start, eta.end if not -1e-200 < share < 1e-200 else 0):
                    j = self.index[p]
                    if not v.value[j]:
                        wake(self, j, k)
                    add_at(v, j, -share * self.entry[p])
                self.work += 8 + 3 * (eta.end - eta.start)

    cdef void forward(self, Scattered* v, int first) noexcept nogil:
        """Multiply by the inverses of the etas from this one on."""
        cdef int k, p, work = 0
        cdef double share
        cdef Eta* eta
        cdef double* value = v.value
        cdef const int* index = self.index
        cdef const double* entry = self.entry
        for k in range(first, self.count):
            eta = &self.eta[k]
            if -1e-200 < value[eta.place] < 1e-200:
                continue
            share = value[eta.place] * eta.inverse
            value[eta.place], work = share, work + 4 + eta.end - eta.start
            if v.count == UNLISTED or DENSE * (v.count + eta.end - eta.start) > v.size:
                v.count = UNLISTED
                for p in range(eta.start, eta.end):
                    value[index[p]] -= share * entry[p]
            else:
                for p in range(eta.start, eta.end):
                    add_at(v, index[p], -share * entry[p])
        self.work += work + self.count - first

    cdef void backward(self, Scattered* v) noexcept nogil:
        """Multiply by the inverse's transpose."""
        cdef int k, p
        cdef double total, other
        cdef Eta* eta
        cdef double* value = v.value
        cdef const int* index = self.index
        cdef const double* entry = self.entry
        for k in range(self.count - 1, -1, -1):
            eta = &self.eta[k]
            total, other = value[eta.place], 0
            for p in range(eta.start, eta.end - 1, 2):  # Two sums hide the adder's latency.
                total -= entry[p] * value[index[p]]
                other -= entry[p + 1] * value[index[p + 1]]
            if (eta.end - eta.start) & 1:
                total -= entry[eta.end - 1] * value[index[eta.end - 1]]
            total = (total + other) * eta.inverse
            if value[eta.place]:
                value[eta.place] = total or 1e-300
            elif total and v.count != UNLISTED:
                add_at(v, eta.place, total)
            else:
                value[eta.place] = total
        self.work += 0.7 * self.entries + 4 * self.count
