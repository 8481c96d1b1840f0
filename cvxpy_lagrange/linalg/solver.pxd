cdef class LinearSolver:
    cdef readonly int size
    cdef readonly double factor_work, solve_work, spent
    cdef public double accuracy
    cdef int factor(self, const double* diagonal) except -1 nogil
    cdef int solve(self, const double* rhs, double* out) except -1 nogil
    cdef int solve_from_zero(self, const double* rhs, double* out, double work) except -1 nogil
