# Recognises a symmetric or Hermitian matrix as a short sum of ±ffᴴ, by pivoted elimination.

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.square cimport Shape, column_size, general_product, square_size
from cvxpy_lagrange.linalg.vectors cimport mix, peak


cdef inline int find_factors(
    Shape shape, double* M, int most, double* factors, double* signs
) noexcept nogil:
    """Write up to `most` columns f with their signs, and return how many; 0 if those are too few.

    M is whole, and is destroyed.
    """
    cdef Py_ssize_t j, best, n = column_size(shape), step = n + shape.width
    cdef int rank, side = shape.side
    cdef double pivot, left = peak(square_size(shape), M)
    cdef double rounding = 1e-14 * left
    cdef double* f
    for rank in range(most):
        best, f = 0, factors + rank * n
        for j in range(side):
            best = j if fabs(M[j * step]) > fabs(M[best * step]) else best
        pivot = M[best * step]
        if not 10 * fabs(pivot) > left:  # A smaller pivot would magnify rounding.
            return 0
        signs[rank] = 1 if pivot > 0 else -1
        mix(n, 1 / sqrt(fabs(pivot)), M + best * n, 0, M + best * n, f)
        general_product(
            shape.width, b"N", b"C", side, side, 1, -signs[rank], f, side, f, side, 1, M, side
        )
        left = peak(square_size(shape), M)
        if left <= rounding:
            return rank + 1
    return 0
