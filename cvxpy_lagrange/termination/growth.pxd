cdef class Step:
    cdef int number
    cdef object system  # with the factor that the step used
    cdef readonly double length
    cdef bint had_primal_room  # for a whole plain step, which removes the primal residual
    cdef bint repaired_pivots
    cdef double x_size, y_size, primal_residual, dual_residual
    cdef bint shows_feasibility(self) noexcept


cdef class GrowthTest:
    cdef bint x_grows, y_grows
    cdef int _passes
    cdef double _y_size, _y_size_at_pass
    cdef void observe(self, Step step, double x_size, double y_size, bint may_be_weak) noexcept
    cdef bint accepts(self, double error) noexcept
    cdef bint withdraws(self) noexcept
    cdef object ending(self)
