# cython: cdivision=True
"""Proving infeasibility by tightening bounds, before any set-up.

A row and the bounds on all but one of its variables give a bound on that one. If some row then
cannot hold within the bounds, the rows behind them add up to a certificate.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from cvxpy_lagrange.linalg.arrays cimport Arena, array_of, doubles, range_of, zeros
from cvxpy_lagrange.linalg.sparse cimport Matrix

import numpy as np

from cvxpy_lagrange.linalg.rounding import LEAST_MARGIN
from cvxpy_lagrange.model.outcome import Ending, Outcome
from cvxpy_lagrange.termination.certificates import is_contradiction

# Most problems are feasible, so the search reads each entry only so many times on average,
cdef double MOST_READINGS = 4
# and keeps a bound only if it cuts off this share of its variable's range or size.
cdef double LEAST_GAIN = 0.05
cdef int BOUNDS_PER_VARIABLE = 6
# A row fails once it misses by this share of its terms.
cdef double LEAST_MISS = 1e-7


cdef struct Bound:
    int row, entry  # the row that gave it, and its variable's entry there
    int replaced  # the bound that held before
    double sign  # of the row, since an equality works both ways
    double weight  # in the certificate


@cython.final
cdef class Propagation:
    """Side 2j is x[j]'s lower bound, and side 2j + 1 that of -x[j]. Bound 0 stands for none."""

    cdef Arena memory
    cdef Matrix A, At
    cdef double* b
    cdef double* lowest
    cdef int* current
    cdef Bound* bounds
    cdef char* is_due
    cdef int* queue  # a ring of the rows that are due
    cdef Py_ssize_t count, room, zero, flat, tail, queued
    cdef double readings, marks

    def __init__(self, problem):
        self.memory, self.A, self.At = Arena(), problem.A, problem.At
        cdef Py_ssize_t k, sides = 2 * <Py_ssize_t>self.A.cols
        self.zero, self.flat = problem.cones.zero, problem.cones.flat_rows
        self.b, self.lowest = doubles(problem.b, self.A.rows), self.memory.scratch(sides)
        self.current, self.is_due = self.memory.ints(sides), <char*>self.memory.take(self.A.rows, 1)
        self.queue = self.memory.ints(self.flat)
        self.room = min(BOUNDS_PER_VARIABLE * <Py_ssize_t>self.A.cols, 2 ** 30)
        self.bounds = <Bound*>self.memory.scratch((self.room + 1) * sizeof(Bound) // 8)
        for k in range(sides):
            self.lowest[k] = -INFINITY

    cdef inline Py_ssize_t side(self, Py_ssize_t p, double sign) noexcept nogil:
        """Return the side on which this entry's term is least."""
        return 2 * <Py_ssize_t>self.A.index[p] + (sign * self.A.value[p] < 0)

    cdef inline void offer(self, int row, int p, double sign, double most) noexcept nogil:
        """Take it that the entry's term is at most this, if that is news."""
        cdef Py_ssize_t k, side = self.side(p, -sign), j = self.A.index[p]
        cdef double new = -most / fabs(self.A.value[p]), old = self.lowest[side]
        cdef double size = min(-self.lowest[side ^ 1] - old, fabs(old) + fabs(new))
        if self.count == self.room or not new > old or new - old < LEAST_GAIN * size:
            return
        # Each new bound costs its column's length, and one long column could get most of them.
        self.marks += self.At.start[j + 1] - self.At.start[j]
        if self.marks > 2.0 * BOUNDS_PER_VARIABLE * self.A.nnz:
            return
        self.count += 1
        self.bounds[self.count] = Bound(row, p, self.current[side], sign, 0)
        self.lowest[side], self.current[side] = new, self.count
        for k in range(self.At.start[j], self.At.start[j + 1]):
            if not self.is_due[self.At.index[k]]:
                self.enqueue(self.At.index[k])

    cdef inline void enqueue(self, int row) noexcept nogil:
        self.queue[self.tail], self.is_due[row] = row, True
        self.tail, self.queued = self.tail + 1 if self.tail + 1 < self.flat else 0, self.queued + 1

    cdef inline bint holds(self, int row, double sign) noexcept nogil:
        """Whether sign·(Ax - b) ≤ 0 can hold in this row. If so, draw bounds from it."""
        cdef int p, unbounded = -1
        cdef Py_ssize_t side
        cdef double least, slack = sign * self.b[row], terms = fabs(slack), widest = 0
        for p in range(self.A.start[row], self.A.start[row + 1]):
            side = self.side(p, sign)
            least = fabs(self.A.value[p]) * self.lowest[side]
            if least > -INFINITY:
                slack, terms = slack - least, terms + fabs(least)
                widest = max(widest, -fabs(self.A.value[p]) * self.lowest[side ^ 1] - least)
            elif unbounded >= 0:
                return True
            else:
                unbounded = p
        if unbounded >= 0:
            self.offer(row, unbounded, sign, slack)
        elif slack < -LEAST_MISS * terms:
            return False
        elif slack < widest:
            for p in range(self.A.start[row], self.A.start[row + 1]):
                least = fabs(self.A.value[p]) * self.lowest[self.side(p, sign)]
                self.offer(row, p, sign, slack + least)
        return True

    cdef int failing_row(self) noexcept nogil:
        """Return 1 + a row that cannot hold, with the sign in which it fails; or else 0."""
        cdef int row, failure, head = 0
        # Plain bounds come first. They and the curved rows count as due, and so are never queued.
        memset(self.is_due, True, self.A.rows)
        for row in range(self.flat):
            if self.A.start[row + 1] - self.A.start[row] > 1:
                self.enqueue(row)
            elif failure := self.read(row):
                return failure
        while self.queued and self.readings < MOST_READINGS * self.A.nnz:
            row, head = self.queue[head], head + 1 if head + 1 < self.flat else 0
            if failure := self.read(row):
                return failure
            self.is_due[row], self.queued = False, self.queued - 1
        return 0

    cdef inline int read(self, int row) noexcept nogil:
        self.readings += self.A.start[row + 1] - self.A.start[row]
        if not self.holds(row, 1):
            return 1 + row
        return -1 - row if row < self.zero and not self.holds(row, -1) else 0

    cdef void add_row(self, int row, double weight, double* y) noexcept nogil:
        """Add a row to the certificate, with the bounds that cancel its entries."""
        cdef int p
        y[row] += weight
        for p in range(self.A.start[row], self.A.start[row + 1]):
            self.bounds[self.current[self.side(p, weight)]].weight += fabs(weight * self.A.value[p])

    cdef void explain(self, int row, double sign, double* y) noexcept nogil:
        """Write the certificate, by taking back the bounds from the last to the first.

        A row is added once for all the bounds that one reading of it gave.
        """
        cdef Py_ssize_t k
        cdef Bound bound
        cdef double weight, total = 0
        self.add_row(row, sign, y)
        for k in range(self.count, 0, -1):
            bound = self.bounds[k]
            self.current[self.side(bound.entry, -bound.sign)] = bound.replaced
            if bound.weight > 0:
                weight = bound.weight / fabs(self.A.value[bound.entry])
                total += weight
                # The bound's own entry is not to be cancelled.
                weight *= fabs(self.A.value[bound.entry])
                self.bounds[self.current[self.side(bound.entry, bound.sign)]].weight -= weight
            if total and (k == 1 or not is_from_same_row(self.bounds[k - 1], bound)):
                self.add_row(bound.row, bound.sign * total, y)
                total = 0


cdef inline bint is_from_same_row(Bound one, Bound other) noexcept nogil:
    return one.row == other.row and one.sign == other.sign


cdef contradicting_rows(problem):
    """Return multipliers that may prove the polyhedral rows infeasible, or None."""
    cdef Propagation search = Propagation(problem)
    cdef int found
    with nogil:
        found = search.failing_row()
    if not found:
        return None
    y = zeros(search.A.rows)
    search.explain(abs(found) - 1, 1 if found > 0 else -1, doubles(y, search.A.rows))
    return y


def infeasibility_by_bounds(problem, settings):
    """Return `infeasible` if a bound cannot be met, or bounds show that a row misses clearly."""
    cdef Py_ssize_t zero = problem.cones.zero, m = len(problem.b)
    cdef double* b = doubles(problem.b, m)
    if range_of(m, b)[0] == -INFINITY or range_of(zero, b)[1] == INFINITY:
        y = np.where(problem.b == -INFINITY, 1.0, 0.0)
        y[:zero] -= problem.b[:zero] == INFINITY
        reason = "A constraint asks a finite quantity to reach infinity."
        return Outcome(Ending.INFEASIBLE, "infeasible", reason, problem.origin()._replace(y=y))
    if not settings.presolve or (y := contradicting_rows(problem)) is None:
        return None
    gain, margin = -float(problem.b.clip(max=1e300) @ y), max(settings.eps_rel, LEAST_MARGIN)
    if not (gain > settings.eps_abs * abs(y).sum() and is_contradiction(problem, y, margin=margin)):
        return None
    point = problem.origin()._replace(y=y / gain)
    return Outcome(Ending.INFEASIBLE, "infeasible", str(Ending.INFEASIBLE), point)


def implied_bounds(problem):
    """Return lower and upper bounds that every feasible x meets."""
    cdef Propagation search = Propagation(problem)
    search.failing_row()
    sides = array_of(2 * search.A.cols, search.lowest)
    return sides[::2], -sides[1::2]
