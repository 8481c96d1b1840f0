from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.tree cimport EliminationTree


cdef class SymbolicFactor:
    cdef Arena _memory
    cdef EliminationTree _tree
    cdef readonly int size, entries, scalars, panels, tallest, widest
    cdef readonly double factor_work, solve_work, bytes
    cdef readonly Py_ssize_t stored
    cdef int* order
    cdef int* first
    cdef Py_ssize_t* rows_at
    cdef Py_ssize_t* values_at
    cdef int* rows
    cdef int* dense_from
    cdef Py_ssize_t* updates_at
    cdef int* updates
    cdef Py_ssize_t* position
    cdef int _group(self, int* width) except -1
    cdef int _arrange(self, int* width) except -1
    cdef int _measure(self) except -1
    cdef int build(self) except -1
    cdef void _find_dense_tails(self) noexcept nogil
