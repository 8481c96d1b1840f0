from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.terms.search cimport Search


cdef struct Conic:  # a point of the conic problem
    double* x
    double* s
    double* y


cdef struct Slopes:
    # w is `low` for u well above the kink and `high` well below it. Between those it is
    # (kink - u)/softness, so with no softness it is anything between them at the kink.
    double kink, low, high, softness


cdef class Term:
    cdef Arena _memory
    cdef readonly int size, count
    cdef readonly double work
    cdef int* _row
    cdef int* _group_size
    cdef Slopes* _slopes
    cdef int _variables, _rows
    cdef int _reserve(self, Py_ssize_t rows, Search search) except -1
    cdef void _keep(self, int first_row, int rows) noexcept
    cdef int prox(self, double* v, double step, const double* scale) except -1 nogil
    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil
    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)
