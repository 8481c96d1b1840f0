from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.cones.semidefinite cimport Block, Semidefinite


cdef class Schur:
    cdef Arena _memory
    cdef Deadline _deadline
    cdef readonly Semidefinite cone
    cdef readonly Matrix A
    cdef readonly int first, end
    cdef readonly double entries, work, least_factor_work
    cdef object _arrays
    cdef int* _columns_at
    cdef int* _column
    cdef int* _terms_at
    cdef int* _row
    cdef int* _i
    cdef int* _j
    cdef double* _value
    cdef double* _products
    cdef double* _left
    cdef double* _right
    cdef double* _dense
    cdef int* _slot
    cdef void _by_terms(self, Block* block, int a, int last) noexcept nogil
    cdef void _by_products(self, Block* block, int a, int last) noexcept nogil
    cdef int _by_action(self, Block* block, int a, int last) except -1 nogil
    cdef int add(self, double* diagonal, double* entries) except -1 nogil
