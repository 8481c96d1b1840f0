# Givens rotations, each as its cosine and its sine.

from libc.math cimport sqrt


cdef inline (double, double) rotation(double a, double b) noexcept nogil:
    """Return the rotation that turns (a, b) into (its length, 0)."""
    cdef double inverse = 1 / sqrt(a * a + b * b)
    return a * inverse, b * inverse


cdef inline void rotate(
    Py_ssize_t n, Py_ssize_t stride, (double, double) turn, double* u, double* v
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double c = turn[0], s = turn[1]
    for i in range(n):
        u[i * stride], v[i * stride] = (
            c * u[i * stride] + s * v[i * stride], c * v[i * stride] - s * u[i * stride]
        )
