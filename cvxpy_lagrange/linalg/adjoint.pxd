from cvxpy_lagrange.linalg.sparse cimport Matrix

cdef enum:
    SKIPPED = -1


cpdef Matrix adjoint(Matrix A)
cpdef bint has_long_rows(Matrix A) noexcept
cdef void gram_product(
    Matrix A, const double* weights, const double* x, double* image, double* out
) noexcept nogil
