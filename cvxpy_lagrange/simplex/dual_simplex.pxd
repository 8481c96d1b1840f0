from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.basis cimport Basis
from cvxpy_lagrange.simplex.duality cimport DualBound
from cvxpy_lagrange.simplex.ratio_test cimport RatioTest
from cvxpy_lagrange.simplex.row_set cimport Row, RowSet
from cvxpy_lagrange.simplex.scattered cimport Scattered


cpdef enum Status:
    SOLVED
    INFEASIBLE
    CUT_OFF
    UNFINISHED


cdef class DualSimplex:
    cdef Arena _memory
    cdef readonly RowSet rows
    cdef Basis basis
    cdef DualBound duality
    cdef RatioTest _ratios
    cdef readonly long long iterations
    cdef readonly double objective, bound
    cdef long long _last_step
    cdef double _last_work
    cdef Scattered _shares, _travel
    cdef int _stalled_steps, _blocked
    cdef void set_bounds(self, int column, double low, double high) noexcept nogil
    cdef int solve(self, double cutoff, long long most_steps, double most_work) except -1 nogil
    cdef bint _is_accurate(self) noexcept nogil
    cdef void _forgive(self, Row* row) noexcept nogil
    cdef int _iterate(self, double cutoff) except -1 nogil
    cdef bint _is_at_limit(self) noexcept nogil
    cdef int _recover(self) except -1 nogil
    cdef bint widen(self, Scattered* weights) noexcept nogil
    cdef int _express(self, int row) except -1 nogil
    cdef int _enforce(self, int row) except -1 nogil
    cdef double _curved_rates(self, int sign) except? -1 nogil
    cdef int _flip(self, double* excess) except -1 nogil
    cdef int _pivot(self, int place, int row, int sign, double excess) except -1 nogil
    cdef int _enter_free_place(self, int row) except -1 nogil
    cdef void _add_travel(self, double length) noexcept nogil
    cdef void _finish_travel(self) noexcept nogil
