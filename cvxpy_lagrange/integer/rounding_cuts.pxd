from cvxpy_lagrange.integer.cuts cimport Cut
from cvxpy_lagrange.integer.variable_bounds cimport VariableBounds
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef enum:
    MOST_ROWS = 6


cdef struct Term:
    # entry·y, where y ≥ 0 is the distance of a variable or a row from one of its bounds
    double entry, distance
    int source  # the variable or the row
    int sign  # 1 for an upper bound, and -1 for a lower one


cdef class RoundingCuts:
    cdef Arena _memory
    cdef Cut cut, sum, _shifted
    cdef VariableBounds bounds
    cdef int* is_integer
    cdef Term* _slacks
    cdef Term* _continuous
    cdef Term* _integer
    cdef int _slack_count, _continuous_count, _integer_count
    cdef double _limit, _size
    cdef void clear(self) noexcept nogil
    cdef bint add_row(self, int row, double weight) noexcept nogil
    cdef int separate(self, int sign, double least) except -1 nogil
    cdef bint _shift_continuous(self, int sign) noexcept nogil
    cdef bint _shift_integers(self) noexcept nogil
    cdef double _efficacy(self, double divisor) noexcept nogil
    cdef double _best_divisor(self) noexcept nogil
    cdef void _write(self, double divisor) noexcept nogil
