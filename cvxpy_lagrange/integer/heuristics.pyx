# cython: cdivision=True
"""Looking for integer points near a relaxation's solution: diving, rounding, RENS and RINS."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, rint

from cvxpy_lagrange.integer.branching cimport Brancher
from cvxpy_lagrange.integer.local_bounds cimport is_binary
from cvxpy_lagrange.integer.ranking cimport sort_falling
from cvxpy_lagrange.integer.relaxation cimport is_fractional
from cvxpy_lagrange.linalg.vectors cimport copy

cdef int NEIGHBOURHOOD_NODES = 100


@cython.final
cdef class Heuristics:
    """Each works within the relaxation's domain, and leaves it as it was."""

    def __init__(self, Relaxation relaxation, Brancher brancher):
        self._relaxation, self._tree = relaxation, Tree(relaxation, brancher, 0, INFINITY)
        self._domain, self._incumbent = relaxation.domain, relaxation.incumbent
        self._memory = Arena()
        self._x = self._memory.doubles(self._domain.n)
        self._fractions = <Ranked*>self._memory.take(self._domain.n, sizeof(Ranked))

    cdef int round_by_locks(self) except -1 nogil:
        """With no relaxation, try each variable at the bound towards which fewer rows can break."""
        cdef int j, k, p, row, balance
        for k in range(self._domain.integer_count):
            j, balance = self._domain.integers[k], 0
            for p in range(self._domain.by_columns.start[j], self._domain.by_columns.start[j + 1]):
                row = self._domain.by_columns.index[p]
                balance += (1 if self._domain.by_columns.value[p] > 0 else -1) * (
                    (self._domain.high[row] < INFINITY) - (self._domain.low[row] > -INFINITY)
                )
            # In a tie, a binary at 1 propagates further.
            balance -= is_binary(self._domain, j) and not balance
            self._x[j] = self._domain.lower[j] if balance >= 0 else self._domain.upper[j]
            self._x[j] = self._x[j] if fabs(self._x[j]) < INFINITY else 0
        return self._round_all(0)

    cdef int round(self) except -1 nogil:
        """Try the relaxation's point, with each variable at the nearest value that propagates."""
        return self._round_all(self._sort_fractions())

    cdef int dive(self, double solve_work, double most_work) except -1 nogil:
        """Round and solve again, until x is whole. `solve_work` is a guess at that of a solve.

        It rounds one variable at a time, or as many as it must to end within about `most_work`.
        """
        cdef int count, batch, mark = self._domain.mark
        cdef double before, solves, last_work = self._relaxation.deadline.spent + most_work
        while True:
            count, before = self._sort_fractions(), self._relaxation.deadline.spent
            solves = (last_work - before) / (solve_work + 1)
            if not (count and solves > 1):
                break
            batch = <int>ceil(count / solves)
            if not (batch > 1 and self._round(batch, True)):
                if not (self._round(1, True) or self._round(1, False)):
                    break
            solve_work = self._relaxation.deadline.spent - before
        if not count or solves <= 1:
            self._round_all(count)
        self._domain.undo(mark)
        return 0

    cdef int _sort_fractions(self) noexcept nogil:
        """Copy x, list its fractional variables with the highest fraction first, and count them."""
        cdef int j, k, count = self._relaxation.fractional_count
        copy(self._domain.n, self._relaxation.x, self._x)
        for k in range(count):
            j = self._relaxation.fractional[k]
            self._fractions[k] = Ranked(self._x[j] - floor(self._x[j]), j)
        sort_falling(self._fractions, count)
        return count

    cdef int _round(self, int count, bint is_up) except -1 nogil:
        """Round the first listed variable this way, and the next to their nearest values; solve.

        Return whether there is still something to find, and if not, undo the roundings.
        """
        cdef int j, k, mark = self._domain.mark
        for k in range(count):
            j = self._fractions[k].index
            is_up = self._fractions[k].key > 0.5 if k else is_up
            if not (self._round_one(j, is_up) or (count > 1 and self._round_one(j, not is_up))):
                break
        else:
            self._relaxation.solve(0)
            if self._relaxation.bound < self._incumbent.cutoff:
                return True
        self._domain.undo(mark)
        return False

    cdef int _round_one(self, int column, bint is_up) except -1 nogil:
        if is_up:
            return self._restrict(column, ceil(self._x[column]), INFINITY)
        return self._restrict(column, -INFINITY, floor(self._x[column]))

    cdef int _round_all(self, int count) except -1 nogil:
        """Fix so many listed variables and then all others near x, and offer the point."""
        cdef int j = 0, k, before, mark = self._domain.mark, first = 0, block = 1
        cdef int end, total = count + self._domain.integer_count
        cdef double value = 0
        while first < total:
            # Blocks grow while they succeed, since each propagation may read a long row.
            end, before = min(first + block, total), self._domain.mark
            for k in range(first, end):
                j = self._fractions[k].index if k < count else self._domain.integers[k - count]
                value = min(max(rint(self._x[j]), self._domain.lower[j]), self._domain.upper[j])
                self._domain.tighten(j, value, value)
            if self._domain.propagate():
                first, block = end, min(2 * block, total)
                continue
            self._domain.undo(before)
            if end > first + 1:
                block = (end - first) // 2
                continue
            value += 1 if value == self._domain.lower[j] or value < self._x[j] else -1
            if not self._restrict(j, value, value):
                break
            first += 1
        else:
            self._incumbent.offer(self._domain.lower)
        self._domain.undo(mark)
        return 0

    cdef int search_neighbourhood(self, double most_work) except -1 nogil:
        """Search a small tree, with each variable between its values in x and in any incumbent."""
        cdef int j, k, mark = self._domain.mark
        cdef double x, other, last_work = self._relaxation.deadline.spent + most_work
        for k in range(self._domain.integer_count):
            j = self._domain.integers[k]
            x = self._relaxation.x[j]
            x = x if is_fractional(x) else rint(x)
            other = rint(self._incumbent.x[j]) if self._incumbent.count else x
            self._domain.tighten(j, floor(min(x, other)), ceil(max(x, other)))
        if not self._domain.propagate():
            self._domain.undo(mark)
            return 0
        self._tree.start(-INFINITY)
        for _ in range(NEIGHBOURHOOD_NODES):
            if self._relaxation.deadline.spent > last_work or not self._tree.next_node():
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
