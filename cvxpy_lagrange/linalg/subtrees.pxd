from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.tree cimport EliminationTree


cdef class Domains:
    cdef Arena _memory
    cdef readonly EliminationTree tree
    cdef readonly int count
    cdef readonly double work, span
    cdef int* of_node
    cdef int* _nodes
    cdef double* _subtree
    cdef double _deal(self, double limit, bint writes) noexcept
