from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef struct Norms:  # the largest entry of a vector, in the variables' `units` and in the user's
    double scaled
    double plain


cdef class QPPoint:
    cdef Arena _memory
    cdef Matrix P, A
    cdef object _vectors
    cdef int n, m
    cdef const double* q
    cdef const double* low
    cdef const double* high
    cdef double* x
    cdef double* y
    cdef double* Ax
    cdef double* gradient
    cdef double* terms
    cdef double* units
    cdef Norms size, price
    cdef double objective, objective_terms, amplification
    cdef int _allocate(self, int n, int m) except -1
    cdef int bind(self, Matrix P, q, Matrix A, low, high) except -1
    cdef void start(self, const double* x) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef void _price_by_curvature(self) noexcept nogil
    cdef void widen(self, const double* x, Norms* norms) noexcept nogil
    cdef double row_terms(self, int row, Norms norms) noexcept nogil
    cdef double own_terms(self, int row, double limit) noexcept nogil
    cdef double row_size(self, int row, double limit) noexcept nogil
    cdef double column_size(self, int column) noexcept nogil
    cdef bint is_negligible(self, int row) noexcept nogil


cdef inline double size_of(QPPoint point, int column, Norms norms) noexcept nogil:
    """Return how large one entry of a vector with these norms may be, by the stricter of them."""
    return min(norms.scaled * point.units[column], norms.plain)


cdef inline double noise() noexcept nogil:
    """Return the share of its size under which a refined quantity is only rounding."""
    return 3e-14
