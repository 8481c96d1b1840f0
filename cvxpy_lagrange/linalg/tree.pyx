"""The elimination tree and column counts: what a factor will cost, before any is spent."""

from cvxpy_lagrange.linalg.arrays cimport empty_ints, ints


cdef inline int root_of(int* ancestor, int i) noexcept nogil:
    while ancestor[i] != i:
        ancestor[i] = ancestor[ancestor[i]]
        i = ancestor[i]
    return i


cdef class EliminationTree:
    """The elimination tree of a graph under an order, with the factor's column counts.

    `order` is a postorder with the given order's fill; the other arrays are indexed by node.

    `below` counts the entries under the diagonal in a node's column of the factor.
    """

    def __init__(self, Graph graph, order):
        cdef int k, n = graph.size
        cdef int* given = ints(order, n)
        cdef Arena scratch = Arena()
        cdef int* position = scratch.ints(n)
        cdef int* ancestor = scratch.ints(n)
        self.graph, self._memory = graph, Arena()
        self.order, self.parent = self._memory.ints(n), self._memory.ints(n)
        self.below = self._memory.ints(n)
        for k in range(n):
            self.order[k], position[given[k]] = given[k], k
        with nogil:
            self._link(position, ancestor)
        self._postorder(position)
        self._count()
        self._postorder(self.below)
        for k in range(n):
            self.nonzeros += self.below[k]

    def short_subtrees(self, int longest):
        """Return, in order, the nodes at and beneath which no column is longer than this."""
        cdef Arena scratch = Arena()
        cdef int* is_long = scratch.ints(self.graph.size)
        nodes = empty_ints(self.graph.size)
        cdef int* chosen = ints(nodes, self.graph.size)
        cdef int i, k, count = 0
        for k in range(self.graph.size):
            i = self.order[k]
            if not is_long[i] and self.below[i] <= longest:
                chosen[count], count = i, count + 1
            elif self.parent[i] >= 0:
                is_long[self.parent[i]] = True
        return nodes[:count]

    cdef void _link(self, int* position, int* ancestor) noexcept nogil:
        cdef int i, k, p, root
        for k in range(self.graph.size):
            i = self.order[k]
            self.parent[i], ancestor[i] = -1, i
            for p in range(self.graph.start[i], self.graph.start[i + 1]):
                if position[self.graph.neighbour[p]] < k:
                    root = root_of(ancestor, self.graph.neighbour[p])
                    if root != i:
                        self.parent[root] = ancestor[root] = i

    cdef int _postorder(self, int* key) except -1:
        """Reorder so that each subtree is contiguous, and the child with the top key comes last."""
        cdef int i, k, up, free_end, n = self.graph.size
        cdef Arena scratch = Arena()
        cdef int* size = scratch.ints(n)
        cdef int* last_child = scratch.ints(n)  # node + 1
        cdef int* end = scratch.ints(n)
        cdef int* place = scratch.ints(n)
        for k in range(n):
            i = self.order[k]
            size[i] += 1
            up = self.parent[i]
            if up >= 0:
                size[up] += size[i]
                if last_child[up] == 0 or key[i] >= key[last_child[up] - 1]:
                    last_child[up] = i + 1
        free_end = n
        for k in range(n - 1, -1, -1):
            i = self.order[k]
            up = self.parent[i]
            if up < 0:
                place[i], free_end = free_end - 1, free_end - size[i]
            elif last_child[up] == i + 1:
                place[i] = place[up] - 1
            else:
                place[i], end[up] = end[up] - 1, end[up] - size[i]
            end[i] = place[i] - (size[last_child[i] - 1] if last_child[i] else 0)
        for i in range(n):
            self.order[place[i]] = i
        return 0

    cdef int _count(self) except -1:
        """Count columns in nearly linear time, by the method of Gilbert, Ng and Peyton.

        Row r of the factor is a subtree. It adds one at each of its leaves, and takes one away
        where two consecutive leaves meet and above r; a column's count is the sum beneath it.
        """
        cdef int i, k, p, r, n = self.graph.size
        cdef Arena scratch = Arena()
        cdef int* position = scratch.ints(n)
        cdef int* descendants = scratch.ints(n)
        cdef int* last_seen = scratch.ints(n)
        cdef int* last_leaf = scratch.ints(n)
        cdef int* ancestor = scratch.ints(n)
        with nogil:
            for k in range(n):
                i = self.order[k]
                position[i], ancestor[i], last_seen[i], last_leaf[i] = k, i, -1, -1
            for k in range(n):
                i = self.order[k]
                for p in range(self.graph.start[i], self.graph.start[i + 1]):
                    r = self.graph.neighbour[p]
                    if position[r] < k:
                        continue
                    if last_seen[r] < k - descendants[i]:
                        self.below[i] += 1
                        self.below[r if last_leaf[r] < 0 else root_of(ancestor, last_leaf[r])] -= 1
                        last_leaf[r] = i
                    last_seen[r] = k
                if self.parent[i] >= 0:
                    ancestor[i] = self.parent[i]
                    descendants[self.parent[i]] += descendants[i] + 1
                    self.below[self.parent[i]] += self.below[i]
        return 0
