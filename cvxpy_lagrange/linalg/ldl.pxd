from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.symbolic cimport SymbolicFactor


cdef class LDL(LinearSolver):
    cdef Arena _memory
    cdef readonly SymbolicFactor symbolic
    cdef Deadline _deadline
    cdef readonly object values
    cdef double* entries
    cdef double* _factor
    cdef double* _pivot
    cdef double* _inverse
    cdef double* _work
    cdef double* _batch
    cdef double* _scaled
    cdef double* _product
    cdef int* _local
    cdef int* _targets
    cdef int _repaired
    cdef void _invert_pivot(self, int k, double pivot) noexcept nogil
    cdef void _factor_columns(self, int begin, int end) noexcept nogil
    cdef void _factor_block(
        self, double* block, int k, int width, int height, int ld
    ) noexcept nogil
    cdef int _factor_panel(self, int j) except -1 nogil
