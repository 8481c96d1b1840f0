"""Looking for integer points near a relaxation's solution: diving, rounding, RENS and RINS."""

cimport cython
from libc.math cimport INFINITY, ceil, floor, rint

from cvxpy_lagrange.integer.branching cimport Brancher
from cvxpy_lagrange.integer.relaxation cimport is_fractional

cdef int NEIGHBOURHOOD_NODES = 100
# A dive rounds at most so many times for each integer variable.
cdef int ROUNDINGS = 3


@cython.final
cdef class Heuristics:
    """Each starts from the relaxation's point and its domain, and leaves the domain as it was."""

    def __init__(self, Relaxation relaxation, Brancher brancher):
        self._relaxation, self._tree = relaxation, Tree(relaxation, brancher, 0, INFINITY)
        self._domain, self._incumbent = relaxation.domain, relaxation.incumbent

    cdef int dive(self, double most_work) except -1 nogil:
        """Round one variable at a time and solve again. After that much work, round all at once."""
        cdef int column, mark = self._domain.mark
        cdef double last_work = self._relaxation.deadline.spent + most_work
        cdef bint solves
        for _ in range(ROUNDINGS * self._domain.integer_count + 1):
            if not self._relaxation.fractional_count:
                self._incumbent.offer(self._relaxation.x)
                break
            column = self._take_highest_fraction()
            solves = self._relaxation.deadline.spent < last_work
            if not self._round(column, solves or not self._relaxation.fractional_count):
                break
        self._domain.undo(mark)
        return 0

    cdef int _take_highest_fraction(self) noexcept nogil:
        cdef int k, best = 0, last = self._relaxation.fractional_count - 1
        cdef int* listed = self._relaxation.fractional
        cdef double* x = self._relaxation.x
        for k in range(1, last + 1):
            if x[listed[k]] - floor(x[listed[k]]) > x[listed[best]] - floor(x[listed[best]]):
                best = k
        listed[best], listed[last] = listed[last], listed[best]
        self._relaxation.fractional_count = last
        return listed[last]

    cdef int _round(self, int column, bint solves) except -1 nogil:
        """Round up, or if that fails, down. Return whether one of them leaves something to find."""
        cdef int is_up, mark = self._domain.mark
        cdef double lower, upper, x = self._relaxation.x[column]
        for is_up in range(1, -1, -1):
            lower, upper = ceil(x) if is_up else -INFINITY, INFINITY if is_up else floor(x)
            if self._restrict(column, lower, upper):
                if not solves:
                    return True
                self._relaxation.solve(0)
                if self._relaxation.bound < self._incumbent.cutoff:
                    return True
                self._domain.undo(mark)
        return False

    cdef int search_neighbourhood(self) except -1 nogil:
        """Search a small tree, with each variable between its values in x and in any incumbent."""
        cdef int j, k, mark = self._domain.mark
        cdef double x, other
        for k in range(self._domain.integer_count):
            j = self._domain.integers[k]
            x = self._relaxation.x[j]
            x = x if is_fractional(x) else rint(x)
            other = rint(self._incumbent.x[j]) if self._incumbent.count else x
            self._restrict(j, floor(min(x, other)), ceil(max(x, other)))
        self._tree.start(-INFINITY)
        for _ in range(NEIGHBOURHOOD_NODES):
            if not self._tree.next_node():
                break
            self._tree.process()
        self._domain.undo(mark)
        return 0

    cdef int _restrict(self, int column, double lower, double upper) except -1 nogil:
        """Tighten a variable's bounds, unless propagation refutes that. Return whether it did."""
        cdef int mark = self._domain.mark
        self._domain.tighten(column, lower, upper)
        if self._domain.propagate():
            return True
        self._domain.undo(mark)
        return False
