from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.etas cimport Etas
from cvxpy_lagrange.simplex.row_set cimport RowSet


cdef class LU:
    cdef Arena _memory
    cdef RowSet _rows
    cdef Etas etas, transposed, _upper
    cdef double work
    cdef int _pending_count, _stack_count, _capacity
    cdef int* _row_at
    cdef int* _pending
    cdef int* _open_count
    cdef int* _row_count
    cdef int* _first
    cdef int* _members
    cdef int* _stack
    cdef int* _pattern
    cdef int* _seen
    cdef double* _column
    cdef int factor(self, int* row_at) except -1 nogil
    cdef int _index_pending(self) except -1 nogil
    cdef int _take_singletons(self) except -1 nogil
    cdef void _retire(self, int k) noexcept nogil
    cdef int _shortest(self) noexcept nogil
    cdef int _eliminate(self, int k, int first_eta) except -1 nogil
    cdef int _choose_pivot(self, int count) noexcept nogil
