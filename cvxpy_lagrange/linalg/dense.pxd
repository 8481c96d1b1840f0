from scipy.linalg.cython_blas cimport dgemm, dgemv


cdef inline void gemm(
    char left, char right, int m, int n, int k, double alpha, const double* A, int lda,
    const double* B, int ldb, double beta, double* C, int ldc,
) noexcept nogil:
    """C = alpha·op(A)·op(B) + beta·C, by columns; `left` and `right` are b"N" or b"T"."""
    dgemm(&left, &right, &m, &n, &k, &alpha, <double*>A, &lda, <double*>B, &ldb, &beta, C, &ldc)


cdef inline void gemv(
    char kind, int m, int n, double alpha, const double* A, int lda, const double* x, double beta,
    double* y,
) noexcept nogil:
    """y = alpha·op(A)·x + beta·y, for an m × n matrix A."""
    cdef int one = 1
    dgemv(&kind, &m, &n, &alpha, <double*>A, &lda, <double*>x, &one, &beta, y, &one)
