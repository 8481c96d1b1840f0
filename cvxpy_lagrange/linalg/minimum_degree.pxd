from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.graph cimport Graph


cdef enum:
    OPEN = 0  # to be ordered by minimum degree
    PLACED = 1  # already eliminated, without fill
    DEFERRED = 2  # dense, and goes last


cdef int order_open_nodes(
    Graph graph, int* state, int* order, double budget, Deadline deadline
) except -1
