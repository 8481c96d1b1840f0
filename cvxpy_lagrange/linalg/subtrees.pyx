# cython: cdivision=True
"""Splitting an elimination tree into domains, which are sets of subtrees, and the top above them.

Threads work on the domains with no regard for each other, and on the top afterwards.
"""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport empty_ints, ints
from cvxpy_lagrange.linalg.threads cimport MOST_THREADS

# A column's work in one factorisation and the solves with it, in about nanoseconds: once, for each
# row, and for each pair of rows. In the top it has more, since it is then part of a panel.
cdef double COLUMN_WORK = 30, ROW_WORK = 6, PAIR_WORK = 0.03, TOP_WORK = 200
# A column of the top keeps one thread busy for each so many of its rows.
cdef double ROWS_PER_THREAD = 150
# The heaviest subtree allowed is at first this multiple of a fair share, and then falls so many
# times by this factor. Lighter ones balance better, and leave more in the top.
cdef double FIRST_LIMIT = 1.2, LIMIT_FALL = 0.6
cdef int LIMITS = 9


cdef inline double node_work(EliminationTree tree, int node) noexcept nogil:
    return COLUMN_WORK + (ROW_WORK + PAIR_WORK * tree.below[node]) * tree.below[node]


cdef class Domains:
    """Each node's domain, which for the top is `count`.

    `work` predicts a Newton step's use of the factor on one thread, and `span` on `count` threads.
    """

    def __init__(self, EliminationTree tree, int count):
        cdef int i, k, size = tree.graph.size
        self._memory, self.tree, self.count = Arena(), tree, min(count, <int>MOST_THREADS)
        self.of_node, self._nodes = self._memory.ints(size), self._memory.ints(size)
        self._subtree = self._memory.doubles(size)
        for k in range(size):
            i = tree.order[k]
            self._subtree[i] += node_work(tree, i)
            self._nodes[i] += 1
            self.work += node_work(tree, i)
            if tree.parent[i] >= 0:
                self._subtree[tree.parent[i]] += self._subtree[i]
                self._nodes[tree.parent[i]] += self._nodes[i]
        cdef double span, best = INFINITY, limit = FIRST_LIMIT * self.work / self.count
        self.span = self._deal(best, False)
        for _ in range(LIMITS):
            span = self._deal(limit, False)
            if span < self.span:
                self.span, best = span, limit
            limit *= LIMIT_FALL
        self._deal(best, True)

    cdef double _deal(self, double limit, bint writes) noexcept:
        """Deal out the subtrees within the limit, and return the span.

        Neighbours stay together, so that threads seldom write to the same cache lines.
        """
        cdef EliminationTree tree = self.tree
        cdef double load[MOST_THREADS]
        cdef double threads, total = self.work, dealt = 0, top = 0, heaviest = 0
        cdef int i, p, domain, nodes, k = tree.graph.size - 1
        while k >= 0:
            i = tree.order[k]
            total -= node_work(tree, i) if self._subtree[i] > limit else 0
            k -= 1 if self._subtree[i] > limit else self._nodes[i]
        for domain in range(self.count):
            load[domain] = 0
        k = tree.graph.size - 1
        while k >= 0:
            i = tree.order[k]
            if self._subtree[i] > limit:
                threads = min(max(tree.below[i] / ROWS_PER_THREAD, 1), self.count)
                domain, nodes, top = self.count, 1, top + TOP_WORK + node_work(tree, i) / threads
            else:
                domain = <int>(self.count * (dealt + self._subtree[i] / 2) / total)
                domain, nodes = max(self.count - 1 - domain, 0), self._nodes[i]
                dealt, load[domain] = dealt + self._subtree[i], load[domain] + self._subtree[i]
                heaviest = max(heaviest, load[domain])
            for p in range(nodes if writes else 0):
                self.of_node[tree.order[k - p]] = domain
            k -= nodes
        return heaviest + top

    def separated_order(self):
        """Cut the tree into `count` stretches of equal work, and order what joins them last.

        A greedy order makes one long chain of a banded matrix, such as that of a plan over time.
        """
        cdef EliminationTree tree = self.tree
        cdef Arena scratch = Arena()
        cdef int i, k, p, up, size = tree.graph.size, placed = 0, joining = 0
        # How much work ends with each node, in a postorder that has the heaviest child first.
        cdef double* end = scratch.doubles(size)
        cdef double* free_end = scratch.doubles(size + 1) + 1  # by parent, which may be -1
        cdef int* stretch = scratch.ints(size)  # count, for a node that joins
        cdef int* last = scratch.ints(size)
        free_end[-1] = self.work
        for k in range(size - 1, -1, -1):
            i, up = tree.order[k], tree.parent[tree.order[k]]
            if up >= 0 and 2 * self._subtree[i] > self._subtree[up]:
                end[i] = end[up] - self._subtree[up] + self._subtree[i]
            else:
                end[i], free_end[up] = free_end[up], free_end[up] - self._subtree[i]
            free_end[i] = end[i] - node_work(tree, i)
            stretch[i] = min(<int>(self.count * end[i] / self.work), self.count - 1)
        result = empty_ints(size)
        cdef int* order = ints(result, size)
        for k in range(size):
            i = tree.order[k]
            for p in range(tree.graph.start[i], tree.graph.start[i + 1]):
                if stretch[tree.graph.neighbour[p]] < stretch[i]:
                    stretch[i], last[joining], joining = self.count, i, joining + 1
                    break
            else:
                order[placed], placed = i, placed + 1
        for k in range(joining):
            order[placed + k] = last[k]
        return result
