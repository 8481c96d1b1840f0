from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.integer.rounding_cuts cimport RoundingCuts
from cvxpy_lagrange.integer.variable_bounds cimport VariableBounds
from cvxpy_lagrange.simplex.row_set cimport RowSet


cdef class Separation:
    cdef Relaxation _relaxation
    cdef VariableBounds _bounds
    cdef RoundingCuts _rounding
    cdef RowSet _rows
    cdef int tighten_root(self) except -1 nogil
    cdef int _separate(self) except -1 nogil
    cdef int _from_path(self, int row) except -1 nogil
    cdef bint _eliminate_one(self, int* used, int count) noexcept nogil
