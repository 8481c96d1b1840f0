from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Incumbent:
    cdef Arena _memory
    cdef object _evaluate
    cdef int _n
    cdef readonly int count
    cdef readonly double cutoff, least_pruned
    cdef double* x
    cdef double offer(self, const double* x) except? 1e300 nogil
    cdef bint prunes(self, double bound) noexcept nogil
