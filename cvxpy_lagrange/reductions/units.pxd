cdef struct Magnitudes:
    double largest, least, typical, mean


cdef Magnitudes magnitudes(Py_ssize_t n, const double* v) noexcept nogil
