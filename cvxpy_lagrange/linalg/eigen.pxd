from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.square cimport Shape


cdef double least_of_tridiagonal(
    int n, double* diagonal, double* off, double accuracy
) noexcept nogil


cdef class Eigen:
    cdef Arena _memory
    cdef double* values
    cdef double* vectors
    cdef double* _diagonal
    cdef double* _off
    cdef double* _reflectors
    cdef double* _work
    cdef double* _copies
    cdef int* _integers
    cdef int* _support
    cdef int _work_size, _integer_size
    cdef int _reduce(self, Shape shape, double* matrix) noexcept nogil
    cdef int _all_pairs(self, int n) noexcept nogil
    cdef int _restore(self, Shape shape, double* matrix, int first, int count) noexcept nogil
    cdef int decompose(self, Shape shape, double* matrix) noexcept nogil
    cdef int smaller_side(
        self, Shape shape, double* matrix, int* first, bint* negative
    ) noexcept nogil
    cdef double least(self, Shape shape, double* matrix) noexcept nogil
