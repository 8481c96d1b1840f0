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
    # These three are in the order of elimination.
    cdef double* _diagonal
    cdef double* _inverse
    cdef double* _work
    cdef double* _factor
    cdef double* _batch
    cdef double* _room
    cdef int* _local
    cdef int* _targets
    cdef int _repaired
    cdef double drop_share  # for the next factorisation only
    cdef readonly long factorisations
    cdef int _factor_in_order(self) except -1 nogil
    cdef int _solve_in_order(self) except -1 nogil
