from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef class ParallelProduct:
    cdef Matrix _matrix
    cdef readonly int middle
    cdef int multiply(self, const double* x, double* out) except -1 nogil
