from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.scattered cimport Scattered


cdef struct Eta:
    double inverse  # of the pivot
    int place, start, end


cdef class Etas:
    cdef Arena _memory
    cdef int size, count, entries, _capacity, _entry_capacity
    cdef double work
    cdef Eta* eta
    cdef int* index
    cdef double* entry
    cdef int* _etas_at
    cdef int* _slot
    cdef unsigned long long* _waiting
    cdef int _reserve(self, int etas, int entries) except -1 nogil
    cdef int _grow(self, int etas, int entries) except -1
    cdef int begin(self, int place, double pivot, int most_entries) except -1 nogil
    cdef void truncate(self, int count) noexcept nogil
    cdef int extend_reversed(self, Etas other) except -1 nogil
    cdef int extend_transposed(self, Etas other, int first, int end) except -1 nogil
    cdef void index_places(self) noexcept nogil
    cdef void forward_indexed(self, Scattered* v) noexcept nogil
    cdef void forward(self, Scattered* v, int first) noexcept nogil
    cdef void backward(self, Scattered* v) noexcept nogil


cdef inline void append_entry(Etas etas, int index, double entry) noexcept nogil:
    """Add an entry beside the pivot of the last eta."""
    etas.index[etas.entries], etas.entry[etas.entries] = index, entry
    etas.entries += 1
    etas.eta[etas.count - 1].end = etas.entries
