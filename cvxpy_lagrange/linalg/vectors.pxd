# Inline vector loops. A function that returns `wide` is compiled twice, for the baseline
# processor and for AVX with FMA, and the loader picks one; all that it calls is inlined in it.

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset


cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define LAGRANGE_WIDE __attribute__((flatten, target_clones("fma", "default"))) void
    #else
    #define LAGRANGE_WIDE void
    #endif
    """
    ctypedef void wide "LAGRANGE_WIDE"


cdef inline void copy(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    memcpy(out, x, n * sizeof(double))


cdef inline void clear(Py_ssize_t n, double* out) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    """y += a x"""
    cdef Py_ssize_t i
    for i in range(n):
        y[i] += a * x[i]


cdef inline void mix(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
) noexcept nogil:
    """out = a x + b y"""
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = a * x[i] + b * y[i]


cdef inline void times(
    Py_ssize_t n, double a, const double* x, const double* y, double* out
) noexcept nogil:
    """out = a x y, entry by entry"""
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = a * x[i] * y[i]


cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    # Separate partial sums let the compiler vectorise without reordering any addition.
    cdef double part[8]
    cdef double total = 0
    cdef Py_ssize_t _, i, k, blocks = n >> 3
    if blocks:
        for k in range(8):
            part[k] = 0
        for _ in range(blocks):
            for k in range(8):
                part[k] += x[k] * y[k]
            x, y = x + 8, y + 8
        total = (part[0] + part[4]) + (part[2] + part[6])
        total += (part[1] + part[5]) + (part[3] + part[7])
    for i in range(n & 7):
        total += x[i] * y[i]
    return total


cdef inline double norm(Py_ssize_t n, const double* x) noexcept nogil:
    return sqrt(dot(n, x, x))


cdef inline double peak(Py_ssize_t n, const double* x) noexcept nogil:
    """Return the largest magnitude. NaN is passed over."""
    cdef double part[8]
    cdef double largest = 0
    cdef Py_ssize_t _, k, blocks = n >> 3
    if blocks:
        for k in range(8):
            part[k] = 0
        for _ in range(blocks):
            for k in range(8):
                part[k] = max(part[k], fabs(x[k]))
            x += 8
        for k in range(8):
            largest = max(largest, part[k])
    for k in range(n & 7):
        largest = max(largest, fabs(x[k]))
    return largest
