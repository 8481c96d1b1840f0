from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Matrix:
    cdef readonly int rows, cols, nnz, run_entries
    cdef readonly object indptr, indices, data
    cdef int* start
    cdef int* index
    cdef double* value
    cdef Arena _memory
    cdef Matrix _transpose, _with_identity
    cdef object _column_starts
    cdef bint _keeps_to_rows
    cdef int* _run
    cdef int* _by_length
    cdef int* _group_size
    cdef readonly double work
    cdef int _allocate(self, Py_ssize_t rows, Py_ssize_t cols, Py_ssize_t nnz) except -1
    cdef int _adopt(self, int rows, int cols, indptr, indices, data) except -1
    cdef int _prepare(self) except -1
    cdef int _find_runs(self) except -1
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef void magnitudes(self, const double* x, double* out) noexcept nogil
    cdef void add_row(self, Py_ssize_t i, double factor, double* out) noexcept nogil
    cdef void add_rows(self, const double* factors, double* out) noexcept nogil
    cdef void add_magnitudes(self, int first, int end, const double* y, double* out) noexcept nogil
    cdef double row_magnitude(self, Py_ssize_t i, const double* x) noexcept nogil
    cpdef diagonal(self)
    cdef bint _has_pattern(self, Py_ssize_t cols, indptr, indices) except -1
    cdef Matrix _with_pattern(self)
    cpdef Matrix scaled(self, left, right)


cdef inline (Py_ssize_t, Py_ssize_t) run_of(Matrix A, Py_ssize_t i) noexcept nogil:
    """Return the first entry and the end of a row's run of adjacent columns, which may be empty."""
    if A._run:
        return A._run[2 * i], A._run[2 * i + 1]
    return A.start[i + 1], A.start[i + 1]


cdef inline int length_of(Matrix A, Py_ssize_t i) noexcept nogil:
    return A.start[i + 1] - A.start[i]


cdef int row_after(Matrix A, Py_ssize_t count) noexcept nogil
cpdef require_indexable(count)
cdef Matrix blank(Py_ssize_t rows, Py_ssize_t cols, Py_ssize_t nnz)
