cdef class Stage:
    cdef public object criteria, iterate
    cdef public object trend  # the iterate in which a certificate would show, if there is one
    cdef readonly object system  # Newton's, if it has been factored near the iterate
    cdef bint is_newton, is_interior, repaired_pivots
    cdef public long steps  # in the last advance
    cdef public bint restarted  # whether a restart follows the last advance
    cdef public bint failed  # whether the last advance broke down, and left no new iterate
    cpdef advance(self, most_steps)
