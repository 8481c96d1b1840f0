# cython: cdivision=True
"""A small set of nodes whose removal splits a graph into two parts of like size.

The method is multilevel (Karypis and Kumar, 1998): contract heavy edges until the graph is small,
find a separator there, and refine it by Fiduccia–Mattheyses moves at each level on the way back.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport INFINITY
from libc.string cimport memcpy

# Coarsening ends at this size, or once a level keeps this share of its nodes.
cdef int COARSEST = 60
cdef double STALLED = 0.9
# It ends too once this share of all pairs are neighbours, before no good separator is left.
cdef double DENSEST = 0.2
# No coarse node stands for more than this share of the graph.
cdef double HEAVIEST = 0.04
# The coarsest graph's separator is the best of this many, grown from random nodes.
cdef int SEEDS = 4
# A separator costs its weight times 1 + IMBALANCE × the larger part / the smaller.
cdef double IMBALANCE = 0.1
# A pass ends after this many moves without gain for each node of the separator, or the most.
cdef int PATIENCE = 3, MOST_PATIENCE = 300
cdef int MOST_PASSES = 10
# The work of one level, in about nanoseconds, for each node and each entry of its list.
cdef double LEVEL_WORK = 20


cdef int allocate(WeightedGraph* graph, int size, int edges) except -1 nogil:
    graph.size = size
    graph.start = <int*>PyMem_RawMalloc((4 * <size_t>size + 2 * <size_t>edges + 1) * sizeof(int))
    if graph.start == NULL:
        with gil:
            raise MemoryError("no memory to order the matrix")
    graph.start[0] = 0
    graph.weight = graph.start + size + 1
    graph.coarse = graph.weight + size
    graph.part = graph.coarse + size
    graph.neighbour = graph.part + size
    graph.edge_weight = graph.neighbour + edges
    return 0


cdef void release(WeightedGraph* graph) noexcept nogil:
    PyMem_RawFree(graph.start)


cdef class SeparatorSearch:
    """Finds separators of graphs with up to `size` nodes. The same calls give the same ones."""

    def __init__(self, int size, Deadline deadline):
        self._memory, self._deadline = Arena(), deadline
        self._gain, self._scratch = self._memory.ints(size), self._memory.ints(size)
        self._heap, self._place = self._memory.ints(size), self._memory.ints(size)
        self._moves = self._memory.ints(2 * <Py_ssize_t>size)

    cdef int separate(self, WeightedGraph* graph) except -1 nogil:
        """Fill in `graph.part`. A graph with no separator, such as a clique, has an empty side."""
        cdef WeightedGraph coarse
        cdef int i, edges = graph.start[graph.size]
        self._deadline.spend(LEVEL_WORK * (<double>graph.size + edges))
        cdef bint is_coarse = graph.size <= COARSEST or edges > DENSEST * graph.size * graph.size
        cdef int size = graph.size if is_coarse else self._match(graph)
        if size > STALLED * graph.size:
            self._grow(graph)
            return 0
        allocate(&coarse, size, edges)
        try:
            self._contract(graph, &coarse)
            self.separate(&coarse)
            for i in range(graph.size):
                graph.part[i] = coarse.part[graph.coarse[i]]
        finally:
            release(&coarse)
        self._deadline.spend(LEVEL_WORK * graph.size)
        self._refine(graph)
        return 0

    cdef int _random(self, int count) noexcept nogil:
        """Return a number below `count`, by Knuth's linear congruential generator."""
        self._seed = self._seed * 6364136223846793005ULL + 1442695040888963407ULL
        return ((self._seed >> 32) * count) >> 32

    cdef int _match(self, WeightedGraph* graph) noexcept nogil:
        """Pair nodes along heavy edges, in `_scratch`, and return the coarse graph's size."""
        cdef int* mate = self._scratch
        cdef int* visit = self._heap
        cdef int i, j, k, p, heaviest, count = 0, lonely = -1
        cdef double limit = 0
        for i in range(graph.size):
            k = self._random(i + 1)
            visit[i] = visit[k]
            visit[k], mate[i] = i, -1
            limit += HEAVIEST * graph.weight[i]
        for k in range(graph.size):
            i = visit[k]
            if mate[i] >= 0:
                continue
            mate[i], heaviest = i, 0
            for p in range(graph.start[i], graph.start[i + 1]):
                j = graph.neighbour[p]
                if mate[j] < 0 and graph.edge_weight[p] > heaviest:
                    if graph.weight[i] + graph.weight[j] <= limit:
                        mate[i], heaviest = j, graph.edge_weight[p]
            # Nodes with no neighbour pair up too, or they would stall the coarsening.
            if graph.start[i] == graph.start[i + 1] and 2 * graph.weight[i] <= limit:
                if lonely < 0:
                    lonely = i
                else:
                    mate[i], lonely = lonely, -1
            mate[mate[i]] = i
        for i in range(graph.size):
            if mate[i] >= i:
                graph.coarse[i] = graph.coarse[mate[i]] = count
                count += 1
        return count

    cdef void _contract(self, WeightedGraph* graph, WeightedGraph* coarse) noexcept nogil:
        """Merge each matched pair into one node, and add up the edges that then coincide."""
        cdef int* mate = self._scratch
        cdef int* entry = self._place
        cdef int i, j, k, p, member, count = 0
        for k in range(coarse.size):
            entry[k] = -1
        for i in range(graph.size):
            if mate[i] < i:
                continue
            k, member = graph.coarse[i], i
            coarse.weight[k] = 0
            while True:
                coarse.weight[k] += graph.weight[member]
                for p in range(graph.start[member], graph.start[member + 1]):
                    j = graph.coarse[graph.neighbour[p]]
                    if entry[j] >= coarse.start[k]:
                        coarse.edge_weight[entry[j]] += graph.edge_weight[p]
                    elif j != k:
                        entry[j], coarse.neighbour[count] = count, j
                        coarse.edge_weight[count] = graph.edge_weight[p]
                        count += 1
                if member == mate[i]:
                    break
                member = mate[i]
            coarse.start[k + 1] = count

    cdef void _grow(self, WeightedGraph* graph) noexcept nogil:
        """Grow the left side greedily from a few single nodes, and keep the best separator."""
        cdef int totals[3]
        cdef int i, _
        cdef double least = INFINITY
        for _ in range(SEEDS):
            self._totals[LEFT] = self._totals[RIGHT] = self._totals[SEPARATOR] = 0
            for i in range(graph.size):
                graph.part[i] = RIGHT
                self._totals[RIGHT] += graph.weight[i]
            self._assign(graph, self._random(graph.size), SEPARATOR)
            self._shift(graph, LEFT, graph.size)
            self._refine(graph)
            if self._cost() <= least:
                least, totals = self._cost(), self._totals
                memcpy(self._scratch, graph.part, graph.size * sizeof(int))
        memcpy(graph.part, self._scratch, graph.size * sizeof(int))
        self._totals = totals

    cdef void _refine(self, WeightedGraph* graph) noexcept nogil:
        """Shift the separator towards each side in turn, until neither gains."""
        cdef int to = self._totals[LEFT] > self._totals[RIGHT], failures = 0, _
        for _ in range(MOST_PASSES):
            failures = 0 if self._shift(graph, to, 0) else failures + 1
            if failures == 2:
                break
            to = 1 - to

    cdef bint _shift(self, WeightedGraph* graph, int to, int patience) noexcept nogil:
        """Move separator nodes to one side, best first, and keep the best state on the way.

        A moved node's neighbours on the other side join the separator. Returns whether it gained.
        """
        cdef int i, j, k, p, q, other = 1 - to, count = 0, kept = 0, idle = 0, unseen = 0
        cdef double least = self._cost()
        self._queued = 0
        for i in range(graph.size):
            if graph.part[i] == SEPARATOR:
                self._enqueue(graph, i, other)
        patience = max(patience, min(MOST_PATIENCE, PATIENCE * <Py_ssize_t>self._queued))
        while self._totals[other] and idle < patience:
            if self._queued:
                i = self._pop()
            else:  # A connected component is used up, so start on the next.
                while graph.part[unseen] != other:
                    unseen += 1
                i = self._moves[count] = unseen
                count += 1
            self._assign(graph, i, to)
            self._moves[count] = i
            count += 1
            for p in range(graph.start[i], graph.start[i + 1]):
                j = graph.neighbour[p]
                if graph.part[j] != other:
                    continue
                self._assign(graph, j, SEPARATOR)
                self._moves[count] = j
                count += 1
                self._enqueue(graph, j, other)
                for q in range(graph.start[j], graph.start[j + 1]):
                    k = graph.neighbour[q]
                    if graph.part[k] == SEPARATOR:
                        self._gain[k] += graph.weight[j]
                        self._sift_up(k, self._place[k])
            idle += 1
            if self._cost() < least:
                least, kept, idle = self._cost(), count, 0
        for p in range(count - 1, kept - 1, -1):
            i = self._moves[p]
            self._assign(graph, i, SEPARATOR if graph.part[i] == to else other)
        return kept > 0

    cdef void _enqueue(self, WeightedGraph* graph, int node, int other) noexcept nogil:
        """Add a separator node to the heap, by how much its move would lighten the separator."""
        cdef int p, gain = graph.weight[node]
        for p in range(graph.start[node], graph.start[node + 1]):
            gain -= graph.weight[graph.neighbour[p]] * (graph.part[graph.neighbour[p]] == other)
        self._gain[node] = gain
        self._sift_up(node, self._queued)
        self._queued += 1

    cdef void _sift_up(self, int node, int place) noexcept nogil:
        cdef int parent
        while place and self._gain[self._heap[(place - 1) // 2]] < self._gain[node]:
            parent = self._heap[(place - 1) // 2]
            self._heap[place], self._place[parent] = parent, place
            place = (place - 1) // 2
        self._heap[place], self._place[node] = node, place

    cdef int _pop(self) noexcept nogil:
        """Remove the best node. Its place sinks to a leaf, where the last node fills it."""
        cdef int best = self._heap[0], place = 0, child = 1
        self._queued -= 1
        while child < self._queued:
            child += self._gain[self._heap[child + 1]] > self._gain[self._heap[child]]
            self._heap[place] = self._heap[child]
            self._place[self._heap[place]] = place
            place, child = child, 2 * child + 1
        if place < self._queued:
            self._sift_up(self._heap[self._queued], place)
        return best

    cdef void _assign(self, WeightedGraph* graph, int node, int part) noexcept nogil:
        self._totals[graph.part[node]] -= graph.weight[node]
        self._totals[part] += graph.weight[node]
        graph.part[node] = part

    cdef double _cost(self) noexcept nogil:
        cdef double left = self._totals[LEFT], right = self._totals[RIGHT]
        if not (left and right):
            return INFINITY
        return (self._totals[SEPARATOR] + 1) * (1 + IMBALANCE * max(left, right) / min(left, right))
