from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline


cdef enum:
    LEFT = 0
    RIGHT = 1
    SEPARATOR = 2


# A graph whose nodes and edges each stand for several of a finer one.
cdef struct WeightedGraph:
    int size
    int* start
    int* neighbour
    int* edge_weight
    int* weight
    int* coarse  # each node's place in the next coarser graph
    int* part  # LEFT, RIGHT or SEPARATOR


cdef int allocate(WeightedGraph* graph, int size, int edges) except -1 nogil
cdef void release(WeightedGraph* graph) noexcept nogil


cdef class SeparatorSearch:
    cdef Arena _memory
    cdef Deadline _deadline
    cdef unsigned long long _seed
    cdef int* _gain
    cdef int* _heap
    cdef int* _place
    cdef int* _moves
    cdef int* _scratch
    cdef int _queued
    cdef int _totals[3]

    cdef int separate(self, WeightedGraph* graph) except -1 nogil
    cdef int _random(self, int count) noexcept nogil
    cdef int _match(self, WeightedGraph* graph) noexcept nogil
    cdef void _contract(self, WeightedGraph* graph, WeightedGraph* coarse) noexcept nogil
    cdef void _grow(self, WeightedGraph* graph) noexcept nogil
    cdef void _refine(self, WeightedGraph* graph) noexcept nogil
    cdef bint _shift(self, WeightedGraph* graph, int to, int patience) noexcept nogil
    cdef void _enqueue(self, WeightedGraph* graph, int node, int other) noexcept nogil
    cdef void _sift_up(self, int node, int place) noexcept nogil
    cdef int _pop(self) noexcept nogil
    cdef void _assign(self, WeightedGraph* graph, int node, int part) noexcept nogil
    cdef double _cost(self) noexcept nogil
