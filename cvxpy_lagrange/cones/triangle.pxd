# A symmetric matrix travels as its lower triangle, by columns, with √2 on the off-diagonal
# entries, so that inner products are kept. A Hermitian one travels as its real part does, followed
# by the imaginary parts under the diagonal in the same way.

from libc.math cimport M_SQRT1_2, M_SQRT2

from cvxpy_lagrange.linalg.square cimport Shape, mirror


cdef inline Py_ssize_t triangle_size(Py_ssize_t n) noexcept nogil:
    return n * (n + 1) // 2


cdef inline Py_ssize_t packed_size(Shape shape) noexcept nogil:
    return triangle_size(shape.side) + (shape.width - 1) * triangle_size(shape.side - 1)


cdef inline void unpack_lower(Shape shape, const double* v, double* M) noexcept nogil:
    cdef Py_ssize_t i, j, part, n = shape.side, w = shape.width
    cdef double* column
    for part in range(w):
        for j in range(n):
            column = M + w * j * (n + 1) + part
            column[0] = 0 if part else v[0]
            for i in range(1, n - j):
                column[w * i] = M_SQRT1_2 * v[i - part]
            v += n - j - part


cdef inline void unpack(Shape shape, const double* v, double* M) noexcept nogil:
    unpack_lower(shape, v, M)
    mirror(shape, M)


cdef inline void pack(Shape shape, const double* M, double* v) noexcept nogil:
    """Pack the lower triangle."""
    cdef Py_ssize_t i, j, part, n = shape.side, w = shape.width
    cdef const double* column
    for part in range(w):
        for j in range(n):
            column = M + w * j * (n + 1) + part
            if not part:
                v[0] = column[0]
            for i in range(1, n - j):
                v[i - part] = M_SQRT2 * column[w * i]
            v += n - j - part


cdef inline void pack_mean(Shape shape, const double* M, double* v) noexcept nogil:
    """Pack (M + Mᴴ)/2."""
    cdef Py_ssize_t i, j, part, n = shape.side, w = shape.width
    cdef const double* corner
    for part in range(w):
        for j in range(n):
            corner = M + w * j * (n + 1) + part
            if not part:
                v[0] = corner[0]
            for i in range(1, n - j):
                v[i - part] = M_SQRT1_2 * (corner[w * i] + (1 - 2 * part) * corner[w * i * n])
            v += n - j - part
