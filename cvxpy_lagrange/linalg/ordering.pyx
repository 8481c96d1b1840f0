"""The order of elimination: what causes no fill first, dense nodes last, the rest greedily."""

from libc.math cimport sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena, empty_ints, ints
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.graph cimport Graph
from cvxpy_lagrange.linalg.minimum_degree cimport DEFERRED, OPEN, PLACED, order_open_nodes

# A node is dense beyond this multiple of √nodes. Few can be, so putting them last costs little
# fill, and the greedy order would scan their long lists at almost every pivot.
cdef double DENSE_DEGREE = 5
cdef int NEVER_DENSE = 24
# A node that lies in only so many cliques is not dense either, however large they are.
cdef int DENSE_CLIQUES = 4


cdef int peel_leaves(Graph graph, int* degree, int* state, int* order) noexcept nogil:
    """Eliminate nodes with one neighbour, such as bounds: they only change a diagonal entry."""
    cdef int i, j, p, done = 0, count = 0
    for i in range(graph.size - 1, -1, -1):
        if degree[i] <= 1:
            state[i], order[count] = PLACED, i
            count += 1
    while done < count:
        i = order[done]
        done += 1
        for p in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[p]
            degree[j] -= 1
            if degree[j] <= 1 and state[j] == OPEN:
                state[j], order[count] = PLACED, j
                count += 1
    return count


cdef int defer_dense(Graph graph, int* degree, int* state, int threshold) except -1:
    """Set aside the densest node until none is dense. Of a dense block, the short side goes."""
    cdef Arena memory = Arena()
    cdef int i, p, level, highest = 0
    for i in range(graph.size):
        highest = max(highest, degree[i])
    cdef int* head = memory.ints(highest + 1)  # node + 1, so that 0 ends a list
    cdef int* after = memory.ints(graph.size)
    for i in range(graph.size):
        if state[i] == OPEN and degree[i] > threshold:
            after[i], head[degree[i]] = head[degree[i]], i + 1
    for level in range(highest, threshold, -1):
        while head[level]:
            i = head[level] - 1
            head[level] = after[i]
            if degree[i] == level:
                state[i] = DEFERRED
                for p in range(graph.start[i], graph.start[i + 1]):
                    degree[graph.neighbour[p]] -= 1
            elif degree[i] > threshold:
                after[i], head[degree[i]] = head[degree[i]], i + 1
    return 0


def elimination_order(Graph graph, double budget, Deadline deadline, int clique=0):
    """Return the nodes in order, or None if ordering or factoring is seen to exceed the budget.

    `clique` is the size of the largest that the graph is known to have.
    """
    cdef Arena memory = Arena()
    result = empty_ints(graph.size)
    cdef int* order = ints(result, graph.size)
    cdef int* degree = memory.ints(graph.size)
    cdef int* state = memory.ints(graph.size)
    cdef int i, last = graph.size
    for i in range(graph.size):
        degree[i] = graph.start[i + 1] - graph.start[i]
    cdef int peeled = peel_leaves(graph, degree, state, order)
    cdef int threshold = max(NEVER_DENSE, <int>(DENSE_DEGREE * sqrt(graph.size - peeled)))
    defer_dense(graph, degree, state, max(threshold, DENSE_CLIQUES * clique))
    for i in range(graph.size - 1, -1, -1):
        if state[i] == DEFERRED:
            last -= 1
            order[last] = i
    if last > peeled and not order_open_nodes(graph, state, order + peeled, budget, deadline):
        return None
    return result
