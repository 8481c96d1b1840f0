# cython: cdivision=True
"""A greedy fill-reducing order on the quotient graph.

Eliminated nodes live on as elements (cliques). Degrees are bounded as Amestoy, Davis and Duff
propose, and nodes are ranked by the new fill that they would cause, after Rothberg and Eisenstat.
The fill of merged nodes is divided by the root of their count. Their mean would favour them so much
that a dense block is often entered from its wrong side.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.math cimport sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena

# The work that one flop of a dense factorisation counts for.
cdef double DENSE_FLOP = 0.03
# An ordering that needs more than this share of the budget, beyond what any graph of its size
# may take, is heading for ruinous fill.
cdef double ORDERING_SHARE = 0.03
cdef double ALWAYS_ALLOWED = 2e8
cdef double PER_EDGE = 20
# The work of scanning one entry of a list; and what visiting a node costs, in entries.
cdef double SCAN_WORK = 2
cdef int VISIT_ENTRIES = 10
# A hub's list is this much longer than the clique it joins. Scanning it each time would cost the
# square of its length, so it is left stale until it has joined a share of that many cliques.
cdef int HUB_RATIO = 6, HUB_MARGIN = 8
cdef int HUB_SHARE = 2
# Once one clique holds this share of the nodes left, their order hardly matters.
cdef double NEARLY_FULL = 0.85
cdef int SMALL_CLIQUE = 8  # up to this size, finishing the order costs next to nothing


cdef struct Node:
    int weight  # how many nodes it stands for; 0 once merged or eliminated
    int mark
    int degree  # an upper bound; for an element, its weight in total
    int outside  # for an element: its weight outside the pivot's clique, or -1 once absorbed
    int first, elements, length  # its list: that many elements, then plain neighbours
    int dense  # a lower bound on its deferred neighbours
    int rank, before, after  # its place in the queue
    int follower, last_follower  # the nodes merged into it
    int skipped  # the cliques that it has joined since its list was last brought up to date
    int parent  # 0 for a variable; for an element, 1 + the element that has absorbed it, or itself
    int same_hash
    unsigned int hash


cdef class QuotientGraph:
    cdef Arena memory
    cdef Node* node
    cdef int* lists
    cdef int* members
    cdef Py_ssize_t* members_at
    cdef Py_ssize_t used, capacity
    cdef int* queue
    cdef int* bucket
    cdef Py_ssize_t* seen
    cdef int* order
    cdef int size, remaining, placed, lowest, stamp
    cdef Py_ssize_t comparison  # grows with the work, which 32 bits cannot count
    cdef double scanned, allowance

    def __dealloc__(self):
        PyMem_RawFree(self.members)

    cdef int load(self, Graph graph, int* state) except -1:
        cdef int i, j, p, count = 0, total = 0
        cdef Node* node
        self.memory, self.size = Arena(), graph.size
        self.node = <Node*>self.memory.take(self.size, sizeof(Node))
        self.members_at = self.memory.offsets(self.size)
        self.queue, self.bucket = self.memory.ints(self.size + 1), self.memory.ints(self.size)
        self.seen = self.memory.offsets(self.size)
        for i in range(self.size):
            self.queue[i] = self.bucket[i] = self.seen[i] = -1
            if state[i] == OPEN:
                total += graph.start[i + 1] - graph.start[i]
        self.queue[self.size] = -1
        self.lists, self.allowance = self.memory.ints(total), ALWAYS_ALLOWED + PER_EDGE * total
        for i in range(self.size - 1, -1, -1):
            if state[i] != OPEN:
                continue
            node = &self.node[i]
            node.weight, node.first, node.follower, node.last_follower = 1, count, -1, i
            for p in range(graph.start[i], graph.start[i + 1]):
                j = graph.neighbour[p]
                if state[j] == DEFERRED:
                    node.dense += 1
                elif state[j] == OPEN and self.seen[j] != i:
                    self.seen[j], self.lists[count] = i, j
                    count += 1
            node.length = node.degree = count - node.first
            self.remaining += 1
            self.enqueue(i, <double>node.degree + node.dense)
        for i in range(self.size):
            self.seen[i] = 0
        return 0

    cdef inline void enqueue(self, int i, double score) noexcept nogil:
        # Written so that no estimate, not even NaN, gives a rank outside the queue.
        cdef int rank = <int>score if 0 <= score < self.size else self.size
        self.node[i].rank, self.node[i].before, self.node[i].after = rank, -1, self.queue[rank]
        if self.queue[rank] >= 0:
            self.node[self.queue[rank]].before = i
        self.queue[rank], self.lowest = i, min(self.lowest, rank)

    cdef inline void dequeue(self, int i) noexcept nogil:
        cdef Node* node = &self.node[i]
        if node.after >= 0:
            self.node[node.after].before = node.before
        if node.before >= 0:
            self.node[node.before].after = node.after
        else:
            self.queue[node.rank] = node.after

    cdef inline void place(self, int i) noexcept nogil:
        self.remaining -= self.node[i].weight
        self.node[i].weight = 0
        while i >= 0:
            self.order[self.placed] = i
            self.placed += 1
            i = self.node[i].follower

    cdef inline void join_clique(self, int i, Node* pivot) noexcept nogil:
        if self.node[i].weight and self.node[i].mark != self.stamp:
            self.node[i].mark = self.stamp
            self.members[self.used] = i
            self.used += 1
            pivot.degree += self.node[i].weight
            self.dequeue(i)

    cdef int form_element(self, int p) except -1 nogil:
        """Eliminate p: its neighbours, and those of its elements, become one clique."""
        cdef Node* pivot = &self.node[p]
        cdef int k, e
        cdef Py_ssize_t q
        cdef void* grown
        if self.used + self.remaining > self.capacity:
            self.capacity = 2 * (self.used + self.remaining)
            grown = PyMem_RawRealloc(self.members, self.capacity * sizeof(int))
            if grown == NULL:
                with gil:
                    raise MemoryError("no memory to order the matrix")
            self.members = <int*>grown
        self.dequeue(p)
        self.place(p)
        self.refresh(p, -1)
        self.stamp += 1
        pivot.parent = p + 1
        self.members_at[p], pivot.degree = self.used, 0
        for k in range(pivot.length):
            e = self.lists[pivot.first + k]
            if k >= pivot.elements:
                self.join_clique(e, pivot)
            elif self.node[e].outside >= 0:
                for q in range(self.members_at[e], self.members_at[e] + self.node[e].length):
                    self.join_clique(self.members[q], pivot)
                self.node[e].outside, self.node[e].parent = -1, p + 1
        return 0

    cdef void refresh(self, int i, int p) noexcept nogil:
        """Replace what has been eliminated in a stale list by its element, unless that is p."""
        cdef Node* node = &self.node[i]
        cdef int* items = self.lists + node.first
        cdef int k, j, e, kept = 0, elements = 0
        if not node.skipped:
            return
        self.comparison += 1
        for k in range(node.length):
            j = e = items[k]
            while self.node[e].parent and self.node[e].parent != e + 1:
                e = self.node[e].parent - 1
            if self.node[j].parent:
                self.node[j].parent = e + 1
            if e == p or self.seen[e] == self.comparison:
                continue
            self.seen[e], items[kept] = self.comparison, e
            if self.node[e].parent:
                items[kept] = items[elements]
                items[elements] = e
                elements += 1
            kept += 1
        node.length, node.elements, node.skipped = kept, elements, 0

    cdef void weigh_other_elements(self, int p) noexcept nogil:
        cdef Py_ssize_t q, hub_length = HUB_RATIO * (self.used - self.members_at[p]) + HUB_MARGIN
        cdef int k
        cdef Node* node
        cdef Node* element
        for q in range(self.members_at[p], self.used):
            node = &self.node[self.members[q]]
            if node.length > hub_length + HUB_SHARE * <Py_ssize_t>node.skipped:
                node.skipped += 1
                self.scanned += VISIT_ENTRIES
                continue
            self.refresh(self.members[q], p)
            self.scanned += node.length + node.elements + VISIT_ENTRIES
            for k in range(node.first, node.first + node.elements):
                element = &self.node[self.lists[k]]
                if element.outside >= 0:
                    if element.mark != self.stamp:
                        element.mark, element.outside = self.stamp, element.degree
                    element.outside -= node.weight

    cdef void prune(self, int i, int p) noexcept nogil:
        """Drop from i's list what the new element covers, and bound its degree outside it."""
        cdef Node* node = &self.node[i]
        cdef int* items = self.lists + node.first
        cdef int k, j, elements, kept = 0
        cdef Py_ssize_t outside = 0
        cdef unsigned int code = 0
        for k in range(node.elements):
            j = items[k]
            if self.node[j].outside > 0:
                items[kept], code, outside = j, code + j, outside + self.node[j].outside
                kept += 1
            else:
                self.node[j].outside = -1
                if self.node[j].parent == j + 1:
                    self.node[j].parent = p + 1
        elements = kept
        for k in range(node.elements, node.length):
            j = items[k]
            if self.node[j].weight and self.node[j].mark != self.stamp:
                items[kept], code, outside = j, code + j, outside + self.node[j].weight
                kept += 1
        if kept == 0 and node.dense <= self.node[p].dense:
            self.node[p].degree -= node.weight
            self.place(i)
            return
        # There is room, since p or one of its elements has just left the list.
        items[kept] = items[elements]
        items[elements] = p
        node.elements, node.length = elements + 1, kept + 1
        node.degree, node.dense = min(node.degree, outside), max(node.dense, self.node[p].dense)
        node.hash = code % <unsigned int>self.size
        node.same_hash, self.bucket[node.hash] = self.bucket[node.hash], i

    cdef void merge_indistinguishable(self, int i) noexcept nogil:
        """Merge the nodes in i's hash bucket that have the same list."""
        cdef int j, k, code = self.node[i].hash
        cdef Node* node
        cdef Node* twin
        i, self.bucket[code] = self.bucket[code], -1
        while i >= 0 and self.node[i].same_hash >= 0:
            node = &self.node[i]
            j = node.same_hash if node.weight else -1
            self.comparison += 1
            for k in range(node.length):
                self.seen[self.lists[node.first + k]] = self.comparison
            while j >= 0:
                twin = &self.node[j]
                if twin.weight and twin.length == node.length and twin.dense == node.dense:
                    for k in range(twin.length):
                        if self.seen[self.lists[twin.first + k]] != self.comparison:
                            break
                    else:
                        node.weight, twin.weight = node.weight + twin.weight, 0
                        self.node[node.last_follower].follower = j
                        node.last_follower = twin.last_follower
                j = twin.same_hash
            i = node.same_hash

    cdef void requeue(self, int p) noexcept nogil:
        cdef Py_ssize_t q, kept = self.members_at[p]
        cdef Node* pivot = &self.node[p]
        cdef Node* node
        cdef double degree, joined, fill
        for q in range(self.members_at[p], self.used):
            node = &self.node[self.members[q]]
            if node.weight:
                node.degree = min(node.degree + pivot.degree, self.remaining) - node.weight
                # A hub that was not pruned has not yet taken on the clique's deferred neighbours.
                node.dense = max(node.dense, pivot.dense)
                degree = <double>node.degree + node.dense
                joined = <double>pivot.degree - node.weight + pivot.dense
                fill = (degree * degree - joined * joined) / sqrt(node.weight)
                self.enqueue(self.members[q], sqrt(fill))
                self.members[kept] = self.members[q]
                kept += 1
        self.used, pivot.length, pivot.outside = kept, kept - self.members_at[p], 0

    cdef void place_rest(self) noexcept nogil:
        cdef int rank, i
        for rank in range(self.lowest, self.size + 1):
            i = self.queue[rank]
            while i >= 0:
                self.place(i)
                i = self.node[i].after

    cdef int eliminate_all(self, double budget, Deadline deadline) except -1 nogil:
        """Order every node. Returns 0 once ordering or factoring is seen to exceed the budget."""
        cdef Py_ssize_t q
        cdef int p
        cdef double clique, spent = 0, allowance = ORDERING_SHARE * budget + self.allowance
        while self.remaining:
            while self.queue[self.lowest] < 0:
                self.lowest += 1
            p, self.scanned = self.queue[self.lowest], 0
            self.form_element(p)
            clique = <double>self.node[p].degree + self.node[p].dense
            self.weigh_other_elements(p)
            for q in range(self.members_at[p], self.used):
                if not self.node[self.members[q]].skipped:
                    self.prune(self.members[q], p)
            for q in range(self.members_at[p], self.used):
                if self.node[self.members[q]].weight and not self.node[self.members[q]].skipped:
                    self.merge_indistinguishable(self.members[q])
            self.requeue(p)
            spent += SCAN_WORK * self.scanned
            deadline.spend(SCAN_WORK * self.scanned)
            if spent > allowance or DENSE_FLOP * clique * clique * clique / 3 > budget:
                return 0
            if self.node[p].degree > max(NEARLY_FULL * self.remaining, SMALL_CLIQUE):
                self.place_rest()
        return 1


cdef int order_open_nodes(
    Graph graph, int* state, int* order, double budget, Deadline deadline
) except -1:
    """Write the open nodes to `order`. Returns 0 if that would exceed the budget of work."""
    cdef QuotientGraph quotient = QuotientGraph()
    cdef int finished
    quotient.load(graph, state)
    quotient.order = order
    with nogil:
        finished = quotient.eliminate_all(budget, deadline)
    return finished
