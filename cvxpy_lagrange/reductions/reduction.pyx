"""What a reduction offers, and the stack that a problem travels down and its answer up."""

import numpy as np

from cvxpy_lagrange.linalg.deadline import check_in_force


def others(size, removed):
    """Return the numbers under `size` that are not removed."""
    kept = np.ones(size, bool)
    kept[removed] = False
    return np.flatnonzero(kept).astype(np.int32)


def spread(values, places, size):
    """Return a vector with the values at those places, and zeros elsewhere."""
    out = np.zeros(size)
    out[places] = values
    return out


cdef class Reduction:
    """Turns a problem into an easier one. The constructor does all that depends on the matrices.

    The defaults change nothing.
    """

    def update(self, problem):
        """Return the reduced problem for this q and b; None if they need a new reduction."""
        return problem

    def apply(self, point):
        """Return a point of the given problem as one of the reduced problem."""
        return point

    def undo(self, point, direction):
        """Return a reduced point as a given one. A `direction` is a certificate or a ray."""
        return point

    def __str__(self):
        """Return a line for the log, if the counts of variables and rows do not say it all."""
        return ""


cdef class Stack:
    """The reductions that lead from `given` to `reduced`."""

    def __init__(self, given):
        self.given = self.reduced = self._before_last = given
        self.reductions = []

    def push(self, reduction):
        """Add a reduction that was made for `reduced`."""
        check_in_force()
        reduced = reduction.update(self.reduced)
        assert reduced
        self.reductions.append(reduction)
        self._before_last, self.reduced = self.reduced, reduced

    def without_last(self, point):
        """Return a stack of all these reductions but the last, and the point as one of its."""
        cdef Stack other = Stack(self.given)
        *other.reductions, last = self.reductions
        other.reduced = self._before_last
        return other, last.undo(point, False)

    def find(self, kind):
        """Return the first reduction of that kind."""
        for reduction in self.reductions:
            if isinstance(reduction, kind):
                return reduction
        return None

    def update(self, given):
        """Take a new q and b. Return the reduction that refuses them, if one does.

        The stack is then of no more use.
        """
        before = reduced = given
        for reduction in self.reductions:
            before, reduced = reduced, reduction.update(reduced)
            if reduced is None:
                return reduction
        self.given, self._before_last, self.reduced = given, before, reduced

    def apply(self, point):
        for reduction in self.reductions:
            point = reduction.apply(point)
        return point

    def undo(self, point, direction=False):
        for reduction in reversed(self.reductions):
            point = reduction.undo(point, direction)
        return point

    def __str__(self):
        given, reduced = self.given, self.reduced
        columns, rows = given.q.size - reduced.q.size, given.b.size - reduced.b.size
        counts = f"removed {columns:,} variables and {rows:,} rows"
        if min(columns, rows) < 0:
            counts = f"left {reduced.q.size:,} variables and {reduced.b.size:,} rows"
        return "; ".join([counts, *filter(None, map(str, self.reductions))])
