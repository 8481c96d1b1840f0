from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Refined:
    cdef Arena _basis_memory
    cdef int _size, _split, most_stalls
    cdef double* _basis
    cdef readonly double miss, first_top, first_bottom
    cdef int _reserve(self, int split, int size) except -1
    cdef int multiply(self, const double* z, double* out) except -1 nogil
    cdef int approximate(self, const double* rhs, double* out) except -1 nogil
    cdef int refine(
        self, const double* rhs, double* z, double top, double bottom, int steps
    ) except -1 nogil
