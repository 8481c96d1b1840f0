from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.simplex.etas cimport Etas
from cvxpy_lagrange.simplex.lu cimport LU
from cvxpy_lagrange.simplex.reduced_hessian cimport ReducedHessian
from cvxpy_lagrange.simplex.row_set cimport Row, RowSet
from cvxpy_lagrange.simplex.scattered cimport Scattered


cdef enum Release:
    RELEASED
    FLAT  # The objective has no curvature where the row can move.
    FULL  # The reduced Hessian has no room.


cdef inline double dual_tolerance() noexcept nogil:
    """Return the size up to which a multiplier may have the wrong sign. Costs are about 1."""
    return 1e-10


cdef class Basis:
    cdef Arena _memory
    cdef Deadline deadline
    cdef readonly RowSet rows
    cdef Matrix P
    cdef Etas updates
    cdef LU _lu
    cdef ReducedHessian hessian
    cdef int n, steps
    cdef double reach, surplus, _largest_curvature
    cdef bint is_perturbed
    cdef unsigned int _seed
    cdef double* q
    cdef double* _shift
    cdef double* diagonal
    cdef int* row_at
    cdef Scattered direction, slope
    cdef int express(self, Scattered* v) except -1 nogil
    cdef int solve_transposed(self, Scattered* v) except -1 nogil
    cdef int _finish_solve(self, Scattered* v) except -1 nogil
    cdef bint is_stale(self) noexcept nogil
    cdef int refactor(self, bint with_hessian) except -1 nogil
    cdef int _refactor_hessian(self) except -1 nogil
    cdef void perturb(self) noexcept nogil
    cdef void remove_perturbation(self) noexcept nogil
    cdef double objective(self) noexcept nogil
    cdef int curve_slope(self) except -1 nogil
    cdef void free_direction(self, double factor) noexcept nogil
    cdef void lower_multipliers(self, Scattered* rates, double length) noexcept nogil
    cdef int _step(self) except -1 nogil
    cdef int correct(self) except -1 nogil
    cdef int _mend_signs(self, double rounding) except -1 nogil
    cdef void reset_reach(self) noexcept nogil
    cdef double _target(self, Row* row) noexcept nogil
    cdef int release(self, int place) except -1 nogil
    cdef double _curvature(self) except? -1 nogil
    cdef int replace(self, int place, int row, Scattered* shares) except -1 nogil


cdef inline Row* row_in(Basis basis, int place) noexcept nogil:
    return &basis.rows.row[basis.row_at[place]]
