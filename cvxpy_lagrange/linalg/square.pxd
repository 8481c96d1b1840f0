# BLAS and LAPACK on square matrices, real or complex, stored by columns as doubles. A symmetric or
# Hermitian matrix is read from its lower triangle. b"C" asks for the conjugate transpose.

from scipy.linalg.cython_blas cimport (
    daxpy, dsymv, dsyrk, dtrmm, dtrsv, zaxpy, zgemm, zhemv, zherk, ztrmm, ztrsv,
)
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dsygst, zhegst, zpotrf, zpotri

from cvxpy_lagrange.linalg.dense cimport gemm

ctypedef double complex Z


cdef struct Shape:
    int side
    int width  # doubles in an entry: 1 if real, 2 if complex


cdef inline Py_ssize_t column_size(Shape shape) noexcept nogil:
    return <Py_ssize_t>shape.side * shape.width


cdef inline Py_ssize_t square_size(Shape shape) noexcept nogil:
    return column_size(shape) * shape.side


cdef inline void mirror(Shape shape, double* M) noexcept nogil:
    """Fill the upper triangle from the lower."""
    cdef Py_ssize_t i, j, n = shape.side, w = shape.width
    for j in range(n):
        for i in range(j):
            M[w * (i + j * n)] = M[w * (j + i * n)]
        for i in range(j * (w - 1)):
            M[2 * (i + j * n) + 1] = -M[2 * (j + i * n) + 1]


cdef inline void general_product(
    int width, char left, char right, int m, int n, int k, double alpha, double* A, int lda,
    double* B, int ldb, double beta, double* C, int ldc,
) noexcept nogil:
    """C = alpha·op(A)·op(B) + beta·C, for matrices of any size."""
    cdef double scalars[4]
    scalars[:] = [alpha, 0, beta, 0]
    if width == 1:
        gemm(left, right, m, n, k, alpha, A, lda, B, ldb, beta, C, ldc)
    else:
        zgemm(
            &left, &right, &m, &n, &k, <Z*>scalars, <Z*>A, &lda, <Z*>B, &ldb, <Z*>(scalars + 2),
            <Z*>C, &ldc,
        )


cdef inline void product(Shape shape, double* A, double* B, double* out) noexcept nogil:
    cdef int n = shape.side
    general_product(shape.width, b"N", b"N", n, n, n, 1, A, n, B, n, 0, out, n)


cdef inline void add_column(
    Shape shape, double real, double imaginary, double* column, double* out
) noexcept nogil:
    """Add a multiple of a column to another."""
    cdef int one = 1
    cdef double weight[2]
    weight[:] = [real, imaginary]
    if shape.width == 1:
        daxpy(&shape.side, weight, column, &one, out, &one)
    else:
        zaxpy(&shape.side, <Z*>weight, <Z*>column, &one, <Z*>out, &one)


cdef inline void add_square(Shape shape, int k, double* F, double keep, double* out) noexcept nogil:
    """Set the lower triangle of out to keep·out + FFᴴ, where F has k columns."""
    cdef double one = 1
    cdef int n = shape.side
    if shape.width == 1:
        dsyrk(b"L", b"N", &n, &k, &one, F, &n, &keep, out, &n)
    else:
        zherk(b"L", b"N", &n, &k, &one, <Z*>F, &n, &keep, <Z*>out, &n)


cdef inline bint cholesky(Shape shape, double* M) noexcept nogil:
    """Overwrite the lower triangle with its factor. Returns False unless M is definite."""
    cdef int info, n = shape.side
    if shape.width == 1:
        dpotrf(b"L", &n, M, &n, &info)
    else:
        zpotrf(b"L", &n, <Z*>M, &n, &info)
    return info == 0


cdef inline void invert_factored(Shape shape, double* L) noexcept nogil:
    """Overwrite a Cholesky factor with the whole inverse of its matrix."""
    cdef int info, n = shape.side
    if shape.width == 1:
        dpotri(b"L", &n, L, &n, &info)
    else:
        zpotri(b"L", &n, <Z*>L, &n, &info)
    mirror(shape, L)


cdef inline void lower_times(Shape shape, double* L, char transpose, double* M) noexcept nogil:
    """M ← op(L)·M"""
    cdef int n = shape.side
    cdef double one[2]
    one[:] = [1, 0]
    if shape.width == 1:
        dtrmm(b"L", b"L", &transpose, b"N", &n, &n, one, L, &n, M, &n)
    else:
        ztrmm(b"L", b"L", &transpose, b"N", &n, &n, <Z*>one, <Z*>L, &n, <Z*>M, &n)


cdef inline void reduce_pencil(Shape shape, double* L, double* M) noexcept nogil:
    """M ← L⁻¹ML⁻ᴴ"""
    cdef int info, kind = 1, n = shape.side
    if shape.width == 1:
        dsygst(&kind, b"L", &n, M, &n, L, &n, &info)
    else:
        zhegst(&kind, b"L", &n, <Z*>M, &n, <Z*>L, &n, &info)


cdef inline void pencil_times(
    Shape shape, double* L, double* M, double* v, double* out
) noexcept nogil:
    """Write L⁻¹ML⁻ᴴv, and destroy v."""
    cdef int step = 1, n = shape.side
    cdef double scalars[4]
    scalars[:] = [1, 0, 0, 0]
    if shape.width == 1:
        dtrsv(b"L", b"T", b"N", &n, L, &n, v, &step)
        dsymv(b"L", &n, scalars, M, &n, v, &step, scalars + 2, out, &step)
        dtrsv(b"L", b"N", b"N", &n, L, &n, out, &step)
    else:
        ztrsv(b"L", b"C", b"N", &n, <Z*>L, &n, <Z*>v, &step)
        zhemv(b"L", &n, <Z*>scalars, <Z*>M, &n, <Z*>v, &step, <Z*>(scalars + 2), <Z*>out, &step)
        ztrsv(b"L", b"N", b"N", &n, <Z*>L, &n, <Z*>out, &step)
