from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef struct Epigraph:
    # A row whose slack is bound - coefficient·x[variable], and costs `weight` for each unit.
    int variable
    double bound, coefficient, weight


cdef class Search:
    cdef Arena _memory
    cdef readonly object problem, psd_blocks
    cdef readonly object deadline, row_is_taken, column_is_taken, partners, ratios
    cdef Matrix P, A, At
    cdef double* q
    cdef double* b
    cdef int zero, flat_rows
    cdef int* _row_is_taken
    cdef int* _column_is_taken
    cdef int* _partner
    cdef double* _ratio
    cdef bint is_free_inequality(self, int row) noexcept
    cdef bint is_linear(self, int column, int rows) noexcept
    cdef int own_variable(self, int row, int rows) noexcept
    cdef Epigraph epigraph(self, int row) noexcept
    cdef void take(self, int first_row, int rows, int column) noexcept
    cdef void merge(self, int row, int partner, double ratio) noexcept


cdef inline void set_slack(Epigraph* epigraph, double slack, double* x) noexcept nogil:
    """Give the variable the value at which its row has this slack."""
    x[epigraph.variable] = (epigraph.bound - slack) / epigraph.coefficient


cdef inline int place(Matrix M, int row, int k) noexcept nogil:
    """Return the column of a row's k-th entry."""
    return M.index[M.start[row] + k]


cdef inline double entry(Matrix M, int row, int k) noexcept nogil:
    return M.value[M.start[row] + k]
