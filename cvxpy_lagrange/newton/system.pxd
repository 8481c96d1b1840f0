from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.ldl cimport LDL
from cvxpy_lagrange.linalg.refinement cimport Refined
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.cones.cone cimport Cone


cdef struct Direction:
    double* x  # y follows x in memory
    double* y
    double* s


cdef class KKTSystem(Refined):
    cdef Arena _memory
    cdef Matrix P, A, At
    cdef readonly Cone cone
    cdef Cone _inner
    cdef readonly LDL solver
    cdef int columns, rows  # of the problem
    cdef int n, m  # of the saddle system
    cdef double _sigma, _delta, product_work
    cdef double top, bottom, x_size, y_size
    cdef int steps
    cdef long _factorisation
    cdef object _P_diagonal
    cdef double* _own
    cdef double* _cone_entries
    cdef double* _diagonal
    cdef double* _padded
    cdef double* _rhs
    cdef double* _spare
    cdef Direction new_direction(self, Arena owner) except *
    cdef int _add_entries(self, double* diagonal, double* entries) except -1 nogil
    cdef int factor(self, double sigma, double delta, double kept) except -1 nogil
    cdef void aim_at_zero(
        self, double times, const double* s, const double* y, double* c
    ) noexcept nogil
    cdef bint admits(
        self, const double* s, const double* y, Direction d, double scale, double primal_length,
        double dual_length,
    ) except -1 nogil
    cdef int _refine(self, double* z) except -1 nogil
    cdef int direction(
        self, double share, const double* dual, const double* primal, const double* c, Direction d
    ) except -1 nogil
