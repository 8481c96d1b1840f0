"""Nested dissection (George, 1973): a separator goes after the two parts that it leaves."""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport Arena, empty_ints, ints
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.graph cimport Graph
from cvxpy_lagrange.linalg.minimum_degree cimport DEFERRED, OPEN, order_open_nodes
from cvxpy_lagrange.linalg.separator cimport (
    LEFT, RIGHT, SEPARATOR, SeparatorSearch, WeightedGraph, allocate, release
)

# A part of up to this many nodes is left to the greedy order.
cdef int LARGEST_LEAF = 60


cdef class Dissection:
    """Sorts `nodes` so that each separator follows its two parts, and marks it in `state`."""

    cdef Arena memory
    cdef Graph graph
    cdef SeparatorSearch search
    cdef int* nodes
    cdef int* state
    cdef int* local  # a node's number in the part that is being split

    def __init__(self, Graph graph, int size, Deadline deadline):
        self.memory, self.graph, self.search = Arena(), graph, SeparatorSearch(graph.size, deadline)
        self.nodes, self.state = self.memory.ints(graph.size), self.memory.ints(graph.size)
        self.local = self.memory.ints(graph.size)
        cdef int i
        for i in range(graph.size):
            self.nodes[i], self.state[i] = i, OPEN if i < size else DEFERRED

    cdef int dissect(self, int* nodes, int size) except -1 nogil:
        cdef int left, right
        cdef int counts[3]
        while size > LARGEST_LEAF:
            if not self.split(nodes, size, counts):
                break
            left, right = counts[LEFT], counts[RIGHT]
            # Recursing on the smaller part alone keeps the stack short.
            if left < right:
                self.dissect(nodes, left)
                nodes, size = nodes + left, right
            else:
                self.dissect(nodes + left, right)
                size = left
        return 0

    cdef bint split(self, int* nodes, int size, int* counts) except -1 nogil:
        """Put the nodes in the order left, right, separator, and count each. False for a clique."""
        cdef WeightedGraph part
        cdef int places[3]
        cdef int i
        self.extract(nodes, size, &part)
        try:
            self.search.separate(&part)
            counts[LEFT] = counts[RIGHT] = counts[SEPARATOR] = 0
            for i in range(size):
                counts[part.part[i]] += 1
                part.coarse[i] = nodes[i]
            if not (counts[LEFT] and counts[RIGHT]):
                return False
            places[:] = [0, counts[LEFT], counts[LEFT] + counts[RIGHT]]
            for i in range(size):
                nodes[places[part.part[i]]] = part.coarse[i]
                places[part.part[i]] += 1
                if part.part[i] == SEPARATOR:
                    self.state[part.coarse[i]] = DEFERRED
        finally:
            release(&part)
        return True

    cdef int extract(self, int* nodes, int size, WeightedGraph* part) except -1 nogil:
        """Copy out the graph on these nodes. Their other neighbours are all in separators."""
        cdef int i, p, count = 0
        for i in range(size):
            self.local[nodes[i]] = i
            count += self.graph.start[nodes[i] + 1] - self.graph.start[nodes[i]]
        allocate(part, size, count)
        count = 0
        for i in range(size):
            for p in range(self.graph.start[nodes[i]], self.graph.start[nodes[i] + 1]):
                if self.state[self.graph.neighbour[p]] == OPEN:
                    part.neighbour[count] = self.local[self.graph.neighbour[p]]
                    part.edge_weight[count] = 1
                    count += 1
            part.weight[i], part.start[i + 1] = 1, count
        return 0


def nested_order(Graph graph, int size, Deadline deadline):
    """Return the nodes in order: the smallest parts greedily, the separators, then the rest.

    Only the first `size` nodes are dissected.
    """
    cdef Dissection dissection = Dissection(graph, size, deadline)
    result = empty_ints(graph.size)
    cdef int* order = ints(result, graph.size)
    cdef int i, last = graph.size
    with nogil:
        dissection.dissect(dissection.nodes, size)
    for i in range(graph.size - 1, -1, -1):
        if dissection.state[dissection.nodes[i]] == DEFERRED:
            last -= 1
            order[last] = dissection.nodes[i]
    order_open_nodes(graph, dissection.state, order, INFINITY, deadline)
    return result
