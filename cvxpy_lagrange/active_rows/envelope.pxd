cdef class Envelope:
    cdef readonly object v, gain, low, high
    cdef readonly int size, kinked
    cdef double* _v
    cdef double* _gain
    cdef double* _low
    cdef double* _high
    cdef object _room
    cdef double* _change
    cdef double* _bend
    cdef double squares_from(self, const double* y, const double* weight) noexcept nogil
    cdef void find_curvatures(self, double* out) noexcept nogil
    cdef (double, double) _probe(self, const double* image, double length) noexcept nogil
    cdef double search(self, const double* image, double slope, double curvature) noexcept nogil
    cdef double* advance(self, const double* image, double length) noexcept nogil
