from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Penalty:
    cdef Arena _memory
    cdef object _sizes
    cdef readonly int rows, version
    cdef public double beta
    cdef readonly double wanted, widening
    cdef double _range, _most_widening, _first_beta, _first_range
    cdef int _fixed, _singles, _listed, _reweighings
    cdef int* _size
    cdef double* weight
    cdef double* inverse
    cdef void _set_range(self, double factor) noexcept
    cpdef reset(self)
