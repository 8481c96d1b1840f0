from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.graph cimport Graph


cdef class EliminationTree:
    cdef Arena _memory
    cdef readonly Graph graph
    cdef readonly double nonzeros
    cdef int* order
    cdef int* parent
    cdef int* below
    cdef void _link(self, int* position, int* ancestor) noexcept nogil
    cdef int _postorder(self, int* key) except -1
    cdef int _count(self) except -1
