# cython: cdivision=True
"""Looking for integer points near a relaxation's solution: rounding, diving, RENS and RINS."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, rint

from cvxpy_lagrange.integer.relaxation cimport is_fractional
from cvxpy_lagrange.linalg.vectors cimport copy

from cvxpy_lagrange.integer.tuning import T

cdef int NEIGHBOURHOOD_NODES = T("subnodes", 100)
cdef int TREE_KINDS = T("treeheur", 14)


@cython.final
cdef class Heuristics:
    """Each starts from the relaxation's point and its domain, and leaves the domain as it was."""

    def __init__(self, Relaxation relaxation, Brancher brancher):
        self._memory, self._relaxation, self._brancher = Arena(), relaxation, brancher
        self._domain, self._incumbent = relaxation.domain, relaxation.incumbent
        self._tree, self._x = Tree(relaxation, brancher, 0), self._memory.doubles(self._domain.n)

    cdef int run_next(self) except -1 nogil:
        self._calls += 1
        while not TREE_KINDS & (1 << (self._calls % 4)):
            self._calls += 1
        return self.run(self._calls % 4)

    cdef int run(self, int kind) except -1 nogil:
        cdef double before = self._relaxation.deadline.spent
        cdef int mark = self._domain.mark, count = self._incumbent.count
        copy(self._domain.n, self._relaxation.x, self._x)
        if kind == 0:
            self._round()
        elif kind == 3:
            self._search_neighbourhood()
        else:
            self._dive(kind)
        self._domain.undo(mark)
        self.work += self._relaxation.deadline.spent - before
        self.successes += self._incumbent.count > count
        return 0

    cdef int _restrict(self, int column, double lower, double upper) except -1 nogil:
        """Tighten a variable's bounds, unless propagation refutes that. Return whether it did."""
        cdef int mark = self._domain.mark
        self._domain.tighten(column, lower, upper)
        if self._domain.propagate():
            return True
        self._domain.undo(mark)
        return False

    cdef int _round(self) except -1 nogil:
        """Fix the variables in turn, those that are nearest to rounding up first."""
        cdef int j, k, band
        cdef double value, x
        for band in range(10, -2, -1):
            for k in range(self._domain.integer_count):
                j = self._domain.integers[k]
                x = self._x[j]
                if self._domain.lower[j] == self._domain.upper[j]:
                    continue
                if (<int>(10 * (x - floor(x))) if is_fractional(x) else 10 if x > self._domain.lower[j] + 0.5 else -1) != band:
                    continue
                value = min(max(ceil(x) if band >= 3 and band < 10 else rint(x), self._domain.lower[j]), self._domain.upper[j])
                if not self._restrict(j, value, value):
                    value += 1 if value < self._domain.upper[j] and (x > value or value == self._domain.lower[j]) else -1
                    if not self._restrict(j, value, value):
                        return 0
        self._relaxation.solve(0)
        if self._relaxation.bound <= self._incumbent.cutoff and self._relaxation.bound < INFINITY:
            self._incumbent.offer(self._relaxation.x)
        return 0

    cdef int _dive(self, int kind) except -1 nogil:
        """Round one variable at a time and solve again. If that fails, try its other side."""
        cdef int attempt, j = 0, k, mark, column
        cdef bint is_up = False
        cdef double score, best, down, up, x
        for _ in range(2 * self._domain.integer_count + 10):
            if not self._relaxation.fractional_count:
                self._incumbent.offer(self._relaxation.x)
                break
            best = -INFINITY
            for k in range(self._relaxation.fractional_count):
                column = self._relaxation.fractional[k]
                down, up = self._brancher.expected_gain(column, False), self._brancher.expected_gain(column, True)
                x = self._relaxation.x[column]
                score = x - floor(x) if kind == 1 else max(up / down, down / up)
                if score > best:
                    j, best, is_up = column, score, kind == 1 or up < down
            x, mark = self._relaxation.x[j], self._domain.mark
            for attempt in range(3):
                if attempt == 2:
                    return 0
                self._domain.undo(mark)
                if self._restrict(j, ceil(x) if is_up else -INFINITY, INFINITY if is_up else floor(x)):
                    self._relaxation.solve(0)
                    if self._relaxation.bound <= self._incumbent.cutoff and self._relaxation.bound < INFINITY:
                        break
                is_up = not is_up
        return 0

    cdef int _search_neighbourhood(self) except -1 nogil:
        """Search a small tree, with the variables fixed on which x and the incumbent agree."""
        cdef int j, k
        cdef double x, other
        for k in range(self._domain.integer_count):
            j = self._domain.integers[k]
            x = self._x[j] if is_fractional(self._x[j]) else rint(self._x[j])
            other = rint(self._incumbent.x[j]) if self._incumbent.count else x
            self._restrict(j, floor(min(x, other)), ceil(max(x, other)))
        self._tree.start(-INFINITY)
        for _ in range(NEIGHBOURHOOD_NODES):
            if not self._tree.next_node():
                break
            self._tree.process()
        return 0
