from cvxpy_lagrange.termination.answer cimport Answer
from cvxpy_lagrange.termination.correction cimport Correction
from cvxpy_lagrange.termination.finish cimport Finish
from cvxpy_lagrange.termination.residuals cimport Residuals


cdef enum Snapped:
    NOTHING
    VARIABLES
    BOTH  # those and the multipliers


cdef class Acceptance:
    cdef object _workspace, _stack, _settings, _row_share
    cdef readonly Answer answer
    cdef readonly object doubt
    cdef int diverging_passes
    cdef readonly bint is_exact
    cdef bint _may_finish, _is_on_bounds
    cdef Answer _new_answer(self)
    cpdef Answer as_given(self, point)
    cdef double test(self, Residuals iterate, system, double work, bint is_interior) except -1
    cdef _finishing_system(self, double work)
    cdef double _factor_share(self) except -1
    cdef double _by_own_factor(self, Finish finish, system) except -1
    cdef double _exact_error(self, Residuals iterate, system, double work) except -1
    cdef double _error(self, Residuals iterate, system, double work, bint is_interior) except -1
    cdef double _computed_error(
        self, Correction correction, system, double work, bint is_interior
    ) except -1
    cdef double _make_answer(self, Residuals iterate, double computed, Snapped snaps) except -1
