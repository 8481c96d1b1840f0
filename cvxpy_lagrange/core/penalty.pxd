from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Penalty:
    cdef Arena _memory
    cdef object _group_sizes
    cdef readonly int rows, version
    cdef public double beta
    cdef readonly double wanted
    cdef double _range
    cdef int _fixed, _groups
    cdef int* _group_size
    cdef double* weight
    cdef double* inverse
