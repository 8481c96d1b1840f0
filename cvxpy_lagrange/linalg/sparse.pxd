from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Matrix:
    cdef readonly int rows, cols, nnz, run_entries
    cdef readonly object indptr, indices, data
    cdef int* start
    cdef int* index
    cdef double* value
    cdef Arena _memory
    cdef Matrix _transpose
    cdef int* _run
    cdef readonly double work
    cdef int _adopt(self, int rows, int cols, indptr, indices, data) except -1
    cdef int _find_runs(self) except -1
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef void magnitudes(self, const double* x, double* out) noexcept nogil


cdef Matrix blank(int rows, int cols, Py_ssize_t nnz)
