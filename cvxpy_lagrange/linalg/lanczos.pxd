from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.square cimport Shape


cdef class Lanczos:
    cdef Arena _memory
    cdef double* _start
    cdef double* _vectors
    cdef double least(self, Shape shape, double* L, double* M, double matters) noexcept nogil
