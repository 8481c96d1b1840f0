from cvxpy_lagrange.active_set.point cimport QPPoint


cdef double find_units(QPPoint point) noexcept nogil
