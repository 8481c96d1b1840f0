from cvxpy_lagrange.active_set.point cimport Norms, QPPoint
from cvxpy_lagrange.active_set.reduced cimport ReducedSpace
from cvxpy_lagrange.active_set.working_set cimport WorkingSet
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef enum Side:
    LOWER = -1
    IDLE = 0
    UPPER = 1
    ELIMINATED = 2


cdef class DualActiveSet:
    cdef Arena _memory
    cdef QPPoint point
    cdef ReducedSpace space
    cdef WorkingSet held
    cdef int* side
    cdef long changes
    cdef double gain
    cdef Norms _travel
    cdef double* _weight
    cdef double* _allowance
    cdef double* _y
    cdef double* _dy
    cdef double* _dx
    cdef double* _spare
    cdef double* _v
    cdef double* _misses
    cdef int _set_up(self, QPPoint point, ReducedSpace space) except -1
    cdef void hold(self, const int* wanted) noexcept nogil
    cdef double _take_row(self, int row) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef void _move(self, double length) noexcept nogil
    cdef void _release_rows(self) noexcept nogil
    cdef void _apply_step(self) noexcept nogil
    cdef double _excess(self, int row) noexcept nogil
    cdef bint _is_violated(self, int row, double share) noexcept nogil
    cdef int most_violated(self) noexcept nogil
    cdef (int, double) _ratio_test(self, int sign, double length) noexcept nogil
    cdef bint enforce(self, int row) noexcept nogil
    cdef void _write_certificate(self, int row, int sign) noexcept nogil
    cdef void end(self) noexcept nogil
