from cvxpy_lagrange.active_set.point cimport QPPoint


cdef double level_of_limits(QPPoint point) noexcept nogil
cdef double find_units(QPPoint point) noexcept nogil
