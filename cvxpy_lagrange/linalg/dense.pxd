from scipy.linalg.cython_blas cimport dgemm


cdef inline void gemm(
    char left, char right, int m, int n, int k, double alpha, const double* A, int lda,
    const double* B, int ldb, double beta, double* C, int ldc,
) noexcept nogil:
    """C = alpha·op(A)·op(B) + beta·C, by columns; `left` and `right` are b"N" or b"T"."""
    dgemm(&left, &right, &m, &n, &k, &alpha, <double*>A, &lda, <double*>B, &ldb, &beta, C, &ldc)
