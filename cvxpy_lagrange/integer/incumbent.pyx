"""The best integer point so far, and the cutoff above which a node cannot improve on it."""

cimport cython
from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport array_of
from cvxpy_lagrange.linalg.vectors cimport copy


@cython.final
cdef class Incumbent:
    """`x` is the last of `count` points to lower the cutoff. `least_pruned` bounds what is pruned.

    `evaluate` takes a point, and returns a bound on the objective at its integers and the cutoff.
    """

    def __init__(self, int n, evaluate, double cutoff):
        self._memory, self._evaluate, self._n = Arena(), evaluate, n
        self.x, self.cutoff, self.least_pruned = self._memory.doubles(n), cutoff, INFINITY

    cdef double offer(self, const double* x) except? 1e300 nogil:
        """Try a point's integers, and return a bound for them: inf if they are infeasible."""
        cdef double bound, cutoff
        with gil:
            bound, cutoff = self._evaluate(array_of(self._n, x))
        if cutoff < self.cutoff:
            self.cutoff, self.count = cutoff, self.count + 1
            copy(self._n, x, self.x)
        return bound

    cdef bint prunes(self, double bound) noexcept nogil:
        """Whether a part of the search with this valid bound can go. If so, the caller drops it."""
        if bound > self.cutoff or bound == INFINITY or self.cutoff == -INFINITY:
            self.least_pruned = min(self.least_pruned, bound)
            return True
        return False
