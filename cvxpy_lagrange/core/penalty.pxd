from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Penalty:
    cdef Arena _memory
    cdef object _sizes
    cdef readonly int rows, version
    cdef public double beta
    cdef readonly double wanted
    cdef double _range
    cdef int _fixed, _singles, _listed
    cdef int* _size
    cdef double* weight
    cdef double* inverse
