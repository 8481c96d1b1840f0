# cython: cdivision=True
"""A node's continuous problem: by the simplex method with cuts for the cones, or by the engine.

The simplex method may do, on average, as much work on a node as the engine would. It gives way
once it is behind by more than its `credit` of work.
"""

cimport cython
from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles
from cvxpy_lagrange.linalg.vectors cimport copy
from cvxpy_lagrange.simplex.dual_simplex cimport SOLVED, UNFINISHED
from cvxpy_lagrange.simplex.row_set cimport RowSet

import numpy as np

from cvxpy_lagrange.integer.units import tolerances

# The engine's work until it has been measured: once, for each row or column, and for each entry.
cdef double CONIC_OVERHEAD = 5e5, CONIC_ROW = 3000, CONIC_ENTRY = 150
# The engine counts its linear algebra, and takes about this multiple of that in all.
cdef double UNCOUNTED = 3
# Each node that the engine solves earns the simplex method this share of that work, to try again.
cdef double RETRY_SHARE = 0.1
cdef int MOST_SKIPS = 1023
cdef int MOST_ROUNDS = 100
cdef double LEAST_VIOLATION = 3e-9
# A continuous variable's bounds are passed on once they leave only this share of its range.
cdef double NARROW = 1e-6
# Cuts go after so many solves out of the basis, once their count has grown by this share and more.
cdef int CUT_AGE = 2, MORE_CUTS = 20
cdef double CUT_GROWTH = 1.3
# At a fractional point, cuts go on while a round gains this share of what is left to the cutoff.
cdef double LEAST_GAIN = 0.15


@cython.final
cdef class Relaxation:
    """A solve gives x, a valid `bound`, an estimate of the `objective`, and the `fractional` list.

    If the solution `is_basic`, the simplex method is at x, and has its reduced costs.
    The caller says whether the root `is_bounded`.
    """

    def __init__(
        self, model, Domain domain, Incumbent incumbent, conic, Deadline deadline, double credit
    ):
        cdef RowSet rows = RowSet(
            model.A, np.append(model.lower, model.low), np.append(model.upper, model.high),
            tolerances(model),
        )
        self._memory, self.deadline = Arena(), deadline
        self.domain, self.incumbent = domain, incumbent
        self.simplex, self.cut = DualSimplex(model.P, model.q, rows, deadline), Cut(model, rows)
        self.has_cones, self._conic = model.G.rows > 0, conic
        self._tangents = Tangents(model, self.cut) if self.has_cones else None
        self._norms = BinaryNorms(model, self.cut) if self.has_cones else None
        self.x, self.fractional = self._memory.doubles(rows.n), self._memory.ints(rows.n + 1)
        self.conic_work = CONIC_OVERHEAD + CONIC_ROW * (rows.count + model.G.rows)
        self.conic_work += CONIC_ENTRY * (model.A.nnz + model.G.nnz + model.P.nnz)
        self._credit, self._most_credit = INFINITY, credit

    cdef void pass_bounds(self) noexcept nogil:
        """Give the simplex method the domain's bounds, but for those that the rows imply anyway."""
        cdef int j
        cdef double narrow
        cdef double* lower = self.domain.lower
        cdef double* upper = self.domain.upper
        cdef double* least = self.cut.lower
        cdef double* most = self.cut.upper
        for j in range(self.domain.n):
            narrow = NARROW * (most[j] - least[j])
            if self.domain.is_integer[j] or upper[j] - lower[j] <= narrow < INFINITY:
                self.simplex.set_bounds(j, lower[j], upper[j])
            else:
                self.simplex.set_bounds(j, least[j], most[j])
        self.simplex.rows.work += 3 * self.domain.n

    cdef void keep_to_simplex_if_linear(self) noexcept nogil:
        """However dear the first basis of an LP is, re-solves from it are far less work."""
        if not (self.has_cones or self.simplex.basis.P.nnz) and self._most_credit > 0:
            self._credit, self._most_credit, self._skips = INFINITY, INFINITY, 0

    cdef bint is_skipping(self) noexcept nogil:
        """Whether the next solve goes straight to the engine."""
        return self._skips > 0

    cdef int solve(self, double effort) except -1 nogil:
        """Solve within the domain. `effort` scales that on cuts while x is fractional."""
        self.pass_bounds()
        if self._skips:
            self._skips -= 1
            self._credit += RETRY_SHARE * self.conic_work
            return self.solve_conic()
        self._credit = min(self._credit, self._most_credit) + self.conic_work
        cdef double before = self.deadline.spent
        cdef bint is_decided = self._solve_with_cuts(effort)
        self._credit -= self.deadline.spent - before
        if is_decided:
            self._backoff = 0
            return 0
        if not self._credit >= 0:
            self._skips = self._backoff = min(2 * self._backoff + 1, MOST_SKIPS)
            self._credit = 0
        return self.solve_conic()

    cdef int _solve_with_cuts(self, double effort) except -1 nogil:
        """Return whether there is a finite bound with a point, or else a bound that prunes."""
        cdef int status
        cdef double gain, room, first = -INFINITY, cutoff = self.incumbent.cutoff
        cdef double last_work = self.deadline.spent + self._credit
        self._age_cuts()
        self.simplex.basis.reset_reach()
        self.objective = -INFINITY
        for _ in range(MOST_ROUNDS):
            status = self.simplex.solve(cutoff, 1LL << 62, last_work - self.deadline.spent)
            self.bound, self.is_basic = self.simplex.bound, status == SOLVED
            gain, self.objective = self.simplex.objective - self.objective, self.simplex.objective
            if status != SOLVED:
                return status != UNFINISHED
            self._take_point(self.simplex.rows.x)
            if self.bound > -INFINITY and self.fractional_count:
                first = first if first > -INFINITY else self.objective
                room = cutoff - self.objective
                if effort > 1 or room == INFINITY:  # A first incumbent may be far off.
                    room = min(room, self.objective - first)
                if not effort or gain * effort <= LEAST_GAIN * room:
                    break
            if not self._separate_cones():
                if not self.simplex.widen(NULL):
                    break
                self.objective = -INFINITY
        else:
            self.is_basic = False
        return self.bound > -INFINITY

    cdef int _separate_cones(self) except -1 nogil:
        if not self.has_cones:
            return 0
        return self._tangents.separate(LEAST_VIOLATION) + self._norms.separate(LEAST_VIOLATION)

    cdef void _age_cuts(self) noexcept nogil:
        cdef int count = self.simplex.rows.count - self.simplex.rows.permanent
        self.simplex.rows.clock += 1
        if count > CUT_GROWTH * self._purged_count + MORE_CUTS:
            self.purge(CUT_AGE)

    cdef int solve_conic(self) except -1 nogil:
        """Solve by the engine, and keep the cuts of its certificate."""
        cdef int j, n = self.domain.n
        cdef double before = self.deadline.spent
        with gil:
            lower, upper = array_of(n, self.cut.lower), array_of(n, self.cut.upper)
            for j in range(self.domain.integer_count):
                j = self.domain.integers[j]
                lower[j], upper[j] = self.domain.lower[j], self.domain.upper[j]
            # Far out on a curve that has no end, rounding could pass for a bound.
            cutoff = self.incumbent.cutoff if self.is_bounded else INFINITY
            self.bound, x, y = self._conic.solve(lower, upper, cutoff)
            self._take_point(doubles(x, n))
            if self.has_cones and y is not None and not self._skips:
                self._tangents.add_certificate(y)
        self.objective, self.is_basic, self.conic_solves = self.bound, False, self.conic_solves + 1
        cdef double work = CONIC_OVERHEAD + UNCOUNTED * (self.deadline.spent - before)
        self.conic_work += (work - self.conic_work) / (1 + self.conic_solves)
        return 0

    cdef void _take_point(self, const double* x) noexcept nogil:
        cdef int j, k
        copy(self.domain.n, x, self.x)
        self.fractional_count = 0
        for k in range(self.domain.integer_count):
            j = self.domain.integers[k]
            self.x[j] = min(max(x[j], self.domain.lower[j]), self.domain.upper[j])
            self.fractional[self.fractional_count] = j
            self.fractional_count += is_fractional(self.x[j])

    cdef void purge(self, int age) noexcept nogil:
        self.simplex.rows.remove_unused(age, self.simplex.basis.row_at)
        self._purged_count = self.simplex.rows.count - self.simplex.rows.permanent
