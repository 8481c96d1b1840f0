from cvxpy_lagrange.linalg.factor cimport Factor


cdef class LDL(Factor):
    cdef int _solve_in_order(self) except -1 nogil
