from cvxpy_lagrange.linalg.deadline cimport Deadline


cdef class Stage:
    cdef readonly object criteria, iterate
    cdef object trend  # the iterate in which a certificate would show, if there is one
    cdef object system  # Newton's, if it has been factored near the iterate
    cdef bint is_newton, is_interior, repaired_pivots
    cdef readonly long steps  # in the last advance
    cdef readonly bint restarted  # whether a restart follows the last advance
    cdef bint failed  # whether the last advance broke down, and left no new iterate
    cdef bint is_provisional  # whether the iterate is only to be watched, and may end nothing
    cpdef advance(self, long most_steps)
    cpdef double spent(self) except -1


cdef class Convergence:
    cpdef bint goes_on(self, finding) except -1
