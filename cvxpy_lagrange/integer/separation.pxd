from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.integer.rounding_cuts cimport RoundingCuts
from cvxpy_lagrange.integer.variable_bounds cimport VariableBounds


cdef class Separation:
    cdef Relaxation _relaxation
    cdef VariableBounds _bounds
    cdef RoundingCuts _rounding
    cdef int _model_rows
    cdef int tighten_root(self) except -1 nogil
    cdef int _separate(self) except -1 nogil
    cdef int _from_path(self, int row, int last_row) except -1 nogil
    cdef bint _eliminate_one(self, int last_row, int* used, int count) noexcept nogil
