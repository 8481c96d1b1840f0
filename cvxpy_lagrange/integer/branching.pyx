# cython: cdivision=True
"""Reliability branching: pseudocosts, which strong branching gives their first values.

See Achterberg, Koch and Martin (2005).
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, rint

from cvxpy_lagrange.simplex.dual_simplex cimport INFEASIBLE

# A pseudocost is trusted after so many observations.
cdef double RELIABLE = 2
# Strong branching ends after so many candidates in a row that are no better.
cdef int LOOKAHEAD = 6
cdef int MOST_STEPS = 25
# In a product of gains, each counts as at least this share of the average.
cdef double LEAST_GAIN = 1e-4
# A shorter move counts as this long, lest a gain from new cuts pass for a huge rate.
cdef double LEAST_DISTANCE = 1e-3


@cython.final
cdef class Brancher:
    """Chooses among the relaxation's fractional variables. `work` is that of strong branching."""

    def __init__(self, Relaxation relaxation):
        cdef Py_ssize_t n = relaxation.domain.n
        self._memory, self._relaxation, self._domain = Arena(), relaxation, relaxation.domain
        self._snapshot, self._scores = Snapshot(relaxation.simplex.basis), self._memory.doubles(n)
        self._costs = <Pseudocost*>self._memory.take(2 * n, sizeof(Pseudocost))

    cdef void record(self, int column, bint is_up, double distance, double gain) noexcept nogil:
        """Note how much the objective rose when a variable was moved so far."""
        cdef Pseudocost* own = &self._costs[2 * column + is_up]
        cdef double rate = max(gain, 0) / max(distance, LEAST_DISTANCE)
        if fabs(gain) < INFINITY:
            own.total, own.count = own.total + rate, own.count + 1
            self._overall.total += rate
            self._overall.count += 1

    cdef double _expected_gain(self, int column, bint is_up) noexcept nogil:
        cdef Pseudocost* own = &self._costs[2 * column + is_up]
        cdef double below = self._relaxation.x[column] - floor(self._relaxation.x[column])
        cdef double rate = own.total / own.count if own.count else self._average()
        return max(rate, LEAST_GAIN * self._average()) * (1 - below if is_up else below)

    cdef double _average(self) noexcept nogil:
        return self._overall.total / self._overall.count if self._overall.total else 1

    cdef Branch _branch_on(self, int column) noexcept nogil:
        cdef Branch branch
        cdef int is_up
        branch.column = column
        branch.split = min(floor(self._relaxation.x[column]), self._domain.upper[column] - 1)
        for is_up in range(2):
            branch.bounds[is_up] = -INFINITY
            branch.gains[is_up] = self._expected_gain(column, is_up)
        return branch

    cdef int choose(self, Branch* best, bint may_try) except -1 nogil:
        """Write the best branch, or the first one that has a child to prune."""
        cdef int j, k, chosen, failures = 0, count = self._relaxation.fractional_count
        cdef int* candidates = self._relaxation.fractional
        cdef double score, most = -1
        cdef Branch branch
        for k in range(count):
            j = candidates[k]
            self._scores[k] = self._expected_gain(j, False) * self._expected_gain(j, True)
            if may_try and min(self._costs[2 * j].count, self._costs[2 * j + 1].count) < RELIABLE:
                continue
            if self._scores[k] > most or most < 0:
                best[0], most = self._branch_on(j), self._scores[k]
            self._scores[k] = -1
        self._relaxation.simplex.rows.work += 20 * count
        while may_try and failures < LOOKAHEAD:
            chosen = 0
            for k in range(count):
                chosen = k if self._scores[k] > self._scores[chosen] else chosen
            if self._scores[chosen] < 0:
                break
            self._scores[chosen], branch = -1, self._branch_on(candidates[chosen])
            if self._try(&branch):
                best[0] = branch
                break
            score, failures = branch.gains[0] * branch.gains[1], failures + 1
            if score > most or most < 0:
                best[0], most, failures = branch, score, 0
        return 0

    cdef int _try(self, Branch* branch) except -1 nogil:
        """Take a few steps in each child. Return whether one of them can be pruned."""
        cdef int is_up, status, j = branch.column, mark = self._domain.mark
        cdef double gain, before = self._relaxation.deadline.spent
        cdef double cutoff = self._relaxation.incumbent.cutoff
        cdef bint is_pruned = False
        for is_up in range(2):
            self._snapshot.save()
            if is_up:
                self._domain.tighten(j, branch.split + 1, INFINITY)
            else:
                self._domain.tighten(j, -INFINITY, branch.split)
            status = INFEASIBLE
            if self._domain.propagate():
                self._relaxation.pass_bounds()
                status = self._relaxation.simplex.solve(cutoff, MOST_STEPS, INFINITY)
            if status == INFEASIBLE:
                branch.bounds[is_up] = INFINITY
            else:
                gain = self._relaxation.simplex.objective - self._relaxation.objective
                self.record(j, is_up, fabs(branch.split + is_up - self._relaxation.x[j]), gain)
                branch.bounds[is_up] = self._relaxation.simplex.bound
                branch.gains[is_up] = max(gain, LEAST_GAIN * self._average())
            self._domain.undo(mark)
            self._snapshot.restore()
            is_pruned = branch.bounds[is_up] > cutoff or status == INFEASIBLE
            if is_pruned:
                break
        self.work += self._relaxation.deadline.spent - before
        return is_pruned

    cdef Branch among_integral(self) noexcept nogil:
        """Branch on the variable that is least exactly whole, of those that are not fixed."""
        cdef int j, k
        cdef double distance, most = -1
        cdef Branch branch
        branch.column = -1
        for k in range(self._domain.integer_count):
            j = self._domain.integers[k]
            distance = fabs(self._relaxation.x[j] - rint(self._relaxation.x[j]))
            if self._domain.lower[j] < self._domain.upper[j] and distance > most:
                branch, most = self._branch_on(j), distance
        return branch
