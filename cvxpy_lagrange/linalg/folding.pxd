from cvxpy_lagrange.linalg.arrays cimport Arena


cdef struct Bound:
    int row, column
    double coefficient


cdef struct Pair:
    int first, second
    double ratio  # of the second row to the first


cdef class Folding:
    cdef Arena _memory
    cdef readonly int removed
    cdef readonly object kept
    cdef int _columns, _bound_count, _pair_count
    cdef Bound* _bounds
    cdef Pair* _pairs
