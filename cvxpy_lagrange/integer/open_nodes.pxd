from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef enum:
    ROOT = -1


cdef struct Change:
    double bound
    int parent, column, references
    bint is_upper


cdef struct Node:
    double bound  # valid
    double objective  # the parent's
    float distance  # by which the branching moves its variable
    int change  # the branching, which is the last change on the way from the root
    int depth
    int mark  # the parent's in the domain, as long as the node is on the stack


cdef class OpenNodes:
    cdef Arena _memory
    cdef Change* changes
    cdef Node* stack
    cdef Node* heap
    cdef int stack_count, heap_count
    cdef int _used, _unused, _change_count, _change_capacity, _stack_capacity, _heap_capacity
    cdef int change(self, int parent, int column, bint is_upper, double bound) except -2 nogil
    cdef void release(self, int change) noexcept nogil
    cdef int apply(self, int change, Domain domain) except -1 nogil
    cdef int push(self, Node node) except -1 nogil
    cdef int empty_stack(self) except -1 nogil
    cdef Node pop_best(self) noexcept nogil
    cdef double least_bound(self) noexcept nogil
    cdef double size(self) noexcept nogil
