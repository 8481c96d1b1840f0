from cvxpy_lagrange.integer.cuts cimport Cut
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef struct VariableBound:
    # ±x ≤ constant + slope·binary, with + for an upper bound. Without a binary it is a plain bound.
    double constant, slope
    double room  # at the present point
    int binary  # or -1


cdef class VariableBounds:
    cdef Arena _memory
    cdef Cut _cut
    cdef object _arrays
    cdef int _count
    cdef int* _binary
    cdef int* _value
    cdef int* _column
    cdef double* _lower
    cdef double* _upper
    cdef VariableBound* nearest
    cdef int separate(self, double least) except -1 nogil
    cdef void _consider(self, int k, bint is_upper, double implied) noexcept nogil
