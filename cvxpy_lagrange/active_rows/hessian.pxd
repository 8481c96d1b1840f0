cdef class Hessian:
    cdef readonly double spent
    cdef int factor(self, const double* weights) except -1 nogil
    cdef int solve(self, double* rhs) except -1 nogil
