from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.row_set cimport RowSet


cdef class Cut:
    cdef Arena _memory
    cdef RowSet rows
    cdef int count
    cdef double limit
    cdef int* index
    cdef double* entry
    cdef double* terms
    cdef double* _packed
    cdef double* lower
    cdef double* upper
    cdef void clear(self) noexcept nogil
    cdef int store(self, double least, double least_share, double longest) except -1 nogil


cdef inline void add_term(Cut cut, int column, double entry) noexcept nogil:
    if entry:
        cut.index[cut.count] = column
        cut.count += not cut.terms[column]
        cut.entry[column] += entry
        cut.terms[column] += entry if entry > 0 else -entry
