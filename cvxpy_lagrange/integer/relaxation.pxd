from libc.math cimport fabs, rint

from cvxpy_lagrange.integer.binary_norms cimport BinaryNorms
from cvxpy_lagrange.integer.cuts cimport Cut
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain, integrality
from cvxpy_lagrange.integer.tangents cimport Tangents
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.simplex.dual_simplex cimport DualSimplex


cdef inline bint is_fractional(double value) noexcept nogil:
    return fabs(value - rint(value)) > integrality()


cdef class Relaxation:
    cdef Arena _memory
    cdef Deadline deadline
    cdef Domain domain
    cdef Incumbent incumbent
    cdef readonly DualSimplex simplex
    cdef Cut cut
    cdef Tangents _tangents
    cdef BinaryNorms _norms
    cdef object _conic
    cdef bint has_cones, is_basic, is_bounded
    cdef double bound, objective
    cdef double* x
    cdef int* fractional
    cdef int fractional_count
    cdef long long conic_solves
    cdef double conic_work, _credit, _most_credit
    cdef int _skips, _backoff, _purged_count
    cdef void pass_bounds(self) noexcept nogil
    cdef void keep_to_simplex_if_linear(self) noexcept nogil
    cdef bint is_skipping(self) noexcept nogil
    cdef int solve(self, double effort) except -1 nogil
    cdef int _solve_with_cuts(self, double effort) except -1 nogil
    cdef int _separate_cones(self) except -1 nogil
    cdef void _age_cuts(self) noexcept nogil
    cdef int solve_conic(self) except -1 nogil
    cdef void _take_point(self, const double* x) noexcept nogil
    cdef void purge(self, int age) noexcept nogil
