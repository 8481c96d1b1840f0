# The loops of vectors.pxd for vectors as long as the problem, which threads may share.

from libc.math cimport sqrt

cimport cvxpy_lagrange.linalg.vectors as serial

cdef enum:
    LONG_VECTOR = 8192
    PASS_WORK = 1  # of a plain loop, in about nanoseconds for each entry

cdef enum Operation:
    COPY
    CLEAR
    MIX
    TIMES
    DOT
    PEAK


cdef double in_parts(
    Operation operation, Py_ssize_t n, double a, const double* x, double b, const double* y,
    double* out,
) noexcept nogil


cdef inline void copy(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    if n < LONG_VECTOR:
        serial.copy(n, x, out)
    else:
        in_parts(COPY, n, 0, x, 0, NULL, out)


cdef inline void clear(Py_ssize_t n, double* out) noexcept nogil:
    if n < LONG_VECTOR:
        serial.clear(n, out)
    else:
        in_parts(CLEAR, n, 0, NULL, 0, NULL, out)


cdef inline void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    if n < LONG_VECTOR:
        serial.axpy(n, a, x, y)
    else:
        in_parts(MIX, n, a, x, 1, y, y)


cdef inline void mix(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
) noexcept nogil:
    if n < LONG_VECTOR:
        serial.mix(n, a, x, b, y, out)
    else:
        in_parts(MIX, n, a, x, b, y, out)


cdef inline void times(
    Py_ssize_t n, double a, const double* x, const double* y, double* out
) noexcept nogil:
    if n < LONG_VECTOR:
        serial.times(n, a, x, y, out)
    else:
        in_parts(TIMES, n, a, x, 0, y, out)


cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    return serial.dot(n, x, y) if n < LONG_VECTOR else in_parts(DOT, n, 0, x, 0, y, NULL)


cdef inline double norm(Py_ssize_t n, const double* x) noexcept nogil:
    return sqrt(dot(n, x, x))


cdef inline double peak(Py_ssize_t n, const double* x) noexcept nogil:
    return serial.peak(n, x) if n < LONG_VECTOR else in_parts(PEAK, n, 0, x, 0, NULL, NULL)
