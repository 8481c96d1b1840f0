from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.basis cimport Basis
from cvxpy_lagrange.simplex.reduced_hessian cimport ReducedHessian
from cvxpy_lagrange.simplex.row_set cimport Row


cdef class Snapshot:
    cdef Arena _memory
    cdef Basis _basis
    cdef ReducedHessian _hessian
    cdef Row* _row
    cdef double* _x
    cdef int* _row_at
    cdef int _capacity, _count, _entries, _etas, _steps
    cdef double _surplus
    cdef int save(self) except -1 nogil
    cdef void restore(self) noexcept nogil
