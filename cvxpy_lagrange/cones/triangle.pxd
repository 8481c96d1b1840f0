# A symmetric matrix travels as its lower triangle, by columns, with √2 on the off-diagonal
# entries, so that inner products are kept.

from libc.math cimport M_SQRT1_2, M_SQRT2


cdef inline Py_ssize_t triangle_size(Py_ssize_t n) noexcept nogil:
    return n * (n + 1) // 2


cdef inline void unpack_lower(Py_ssize_t n, const double* v, double* matrix) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(n):
        matrix[j * (n + 1)] = v[0]
        for i in range(1, n - j):
            matrix[j * (n + 1) + i] = M_SQRT1_2 * v[i]
        v += n - j


cdef inline void mirror(Py_ssize_t n, double* matrix) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(j):
            matrix[i + j * n] = matrix[j + i * n]


cdef inline void unpack(Py_ssize_t n, const double* v, double* matrix) noexcept nogil:
    unpack_lower(n, v, matrix)
    mirror(n, matrix)


cdef inline void pack(Py_ssize_t n, const double* matrix, double* v) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(n):
        v[0] = matrix[j * (n + 1)]
        for i in range(1, n - j):
            v[i] = M_SQRT2 * matrix[j * (n + 1) + i]
        v += n - j
