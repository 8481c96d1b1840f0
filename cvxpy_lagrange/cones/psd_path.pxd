from cvxpy_lagrange.linalg.lanczos cimport Lanczos
from cvxpy_lagrange.linalg.square cimport Shape
from cvxpy_lagrange.cones.semidefinite cimport Semidefinite


cdef struct Factors:
    double* roots[2]  # Cholesky factors of S and Y
    double* left  # the map is made of products left·Z·right
    double* right
    double* spectrum


cdef inline bint is_sparse(Shape shape, double nonzeros) noexcept nogil:
    """Whether a product with a packed matrix is cheaper column by column than as a dense one."""
    return nonzeros * (shape.side + 40) < 0.08 * shape.side * shape.side * shape.side * shape.width


cdef class PSDPath(Semidefinite):
    cdef readonly bint inverted
    cdef double shift
    cdef Factors* factors
    cdef Lanczos _lanczos
    cdef double* _rooted
    cdef bint _has_roots
    cdef bint contains(self, const double* s, const double* y) except -1 nogil
    cdef int sandwich(
        self, Shape shape, double* left, const double* v, double* right, double* out
    ) except -1 nogil
    cdef int block_times(self, int k, const double* v, double* out) except -1 nogil


cdef class HKM(PSDPath):
    pass


cdef class NesterovTodd(PSDPath):
    cdef bint _on_path
    cdef bint _scale_pair(self, int k) noexcept nogil
    cdef bint _scale_on_path(self, int k, const double* a, const double* b, double t) noexcept nogil
    cdef void _divide(self, int k, bint by_mean, double* v) noexcept nogil
    cdef int scale(self, int k, const double* v, double* out) except -1 nogil
    cdef int unscale(self, int k, const double* v, double* out) except -1 nogil
