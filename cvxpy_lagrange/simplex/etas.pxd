from cvxpy_lagrange.linalg.arrays cimport Arena


cdef struct Eta:
    double inverse  # of the pivot
    int place, start, end


cdef class Etas:
    cdef Arena _memory
    cdef int count, entries, _capacity, _entry_capacity
    cdef Eta* eta
    cdef int* index
    cdef double* entry
    cdef int _grow(self, int entries) except -1
    cdef int begin(self, int place, double pivot, int most_entries) except -1 nogil
    cdef void truncate(self, int count) noexcept nogil
    cdef int extend_reversed(self, Etas other) except -1 nogil
    cdef void forward(self, double* v) noexcept nogil
    cdef void backward(self, double* v) noexcept nogil


cdef inline void append_entry(Etas etas, int index, double entry) noexcept nogil:
    """Add an entry beside the pivot of the last eta."""
    etas.index[etas.entries], etas.entry[etas.entries] = index, entry
    etas.entries += 1
    etas.eta[etas.count - 1].end = etas.entries
