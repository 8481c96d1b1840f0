"""The nodes that wait: a stack of those beside the present plunge, and a heap of the others."""

cimport cython
from libc.math cimport INFINITY


cdef inline bint precedes(Node* a, Node* b) noexcept nogil:
    return a.bound < b.bound or (a.bound == b.bound and a.depth < b.depth)


@cython.final
cdef class OpenNodes:
    """A node is a chain of `changes` to the root's bounds, which it shares with its relatives."""

    def __init__(self):
        self._memory, self._unused = Arena(), ROOT

    cdef int change(self, int parent, int column, bint is_upper, double bound) except -2 nogil:
        """Return a new change after the parent. The caller must release it."""
        cdef int new = self._unused
        if new != ROOT:
            self._unused = self.changes[new].parent
        else:
            if self._change_count == self._change_capacity:
                with gil:
                    self._change_capacity = 2 * self._change_count + 256
                    self.changes = <Change*>self._memory.grown(
                        self.changes, self._change_count, self._change_capacity, sizeof(Change)
                    )
            new, self._change_count = self._change_count, self._change_count + 1
        self.changes[new], self._used = Change(bound, parent, column, 1, is_upper), self._used + 1
        if parent != ROOT:
            self.changes[parent].references += 1
        return new

    cdef void release(self, int change) noexcept nogil:
        cdef int parent
        while change != ROOT:
            self.changes[change].references -= 1
            if self.changes[change].references:
                break
            parent, self.changes[change].parent = self.changes[change].parent, self._unused
            self._unused, self._used, change = change, self._used - 1, parent

    cdef int apply(self, int change, Domain domain) except -1 nogil:
        """Make one change in the domain."""
        cdef Change* own = &self.changes[change]
        if own.is_upper:
            return domain.tighten(own.column, -INFINITY, own.bound)
        return domain.tighten(own.column, own.bound, INFINITY)

    cdef int push(self, Node node) except -1 nogil:
        if self.stack_count == self._stack_capacity:
            with gil:
                self._stack_capacity = 2 * self.stack_count + 64
                self.stack = <Node*>self._memory.grown(
                    self.stack, self.stack_count, self._stack_capacity, sizeof(Node)
                )
        self.stack[self.stack_count] = node
        self.stack_count += 1
        return 0

    cdef int empty_stack(self) except -1 nogil:
        """Move the stack's nodes to the heap."""
        cdef int at, k
        if self.heap_count + self.stack_count > self._heap_capacity:
            with gil:
                self._heap_capacity = 2 * (self.heap_count + self.stack_count)
                self.heap = <Node*>self._memory.grown(
                    self.heap, self.heap_count, self._heap_capacity, sizeof(Node)
                )
        for k in range(self.stack_count):
            at, self.heap_count = self.heap_count, self.heap_count + 1
            while at and precedes(&self.stack[k], &self.heap[(at - 1) >> 1]):
                self.heap[at], at = self.heap[(at - 1) >> 1], (at - 1) >> 1
            self.heap[at] = self.stack[k]
        self.stack_count = 0
        return 0

    cdef Node pop_best(self) noexcept nogil:
        """Remove the heap's node of least bound, and of those the nearest to the root."""
        cdef Node best = self.heap[0], last = self.heap[self.heap_count - 1]
        cdef int at = 0, child = 1
        self.heap_count -= 1
        while child < self.heap_count:
            if child + 1 < self.heap_count and precedes(&self.heap[child + 1], &self.heap[child]):
                child += 1
            if not precedes(&self.heap[child], &last):
                break
            self.heap[at] = self.heap[child]
            at, child = child, 2 * child + 1
        self.heap[at] = last
        return best

    cdef double least_bound(self) noexcept nogil:
        cdef int k
        cdef double least = self.heap[0].bound if self.heap_count else INFINITY
        for k in range(self.stack_count):
            least = min(least, self.stack[k].bound)
        return least

    cdef double size(self) noexcept nogil:
        """Return the bytes in use."""
        return <double>self._used * sizeof(Change) + <double>self.heap_count * sizeof(Node)
