from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class ReducedHessian:
    cdef Arena _memory
    cdef int size, capacity
    cdef int* places
    cdef double* vector
    cdef double* _R
    cdef double* _spike
    cdef double* _last
    cdef double half_solve(self) noexcept nogil
    cdef void finish_solve(self) noexcept nogil
    cdef void prepare(self, int place) noexcept nogil
    cdef void append(self, double pivot) noexcept nogil
    cdef void remove(self, int k) noexcept nogil
    cdef void assign(self, ReducedHessian other) noexcept nogil
