from cvxpy_lagrange.core.penalty cimport Penalty


cdef class Subproblem:
    cdef readonly int size, rows
    cdef readonly object x, x_bar, image
    cdef readonly Penalty penalty
    cdef double* _x
    cdef double* _x_bar
    cdef double* _image
    cdef int solve(self, double tau, double rho, const double* target) except -1 nogil
