# cython: cdivision=True
"""Solving a QP with low ≤ Ax ≤ high by rounds of the dual active-set method, until it is exact."""

from libc.math cimport INFINITY

from cvxpy_lagrange.active_set.balancing cimport level_of_limits
from cvxpy_lagrange.active_set.condensing cimport Condensing
from cvxpy_lagrange.active_set.dual cimport ELIMINATED, DualActiveSet
from cvxpy_lagrange.active_set.exactness cimport Tolerances, Verdict, judge, put_on_limits
from cvxpy_lagrange.active_set.point cimport Norms, QPPoint
from cvxpy_lagrange.active_set.reduced cimport ReducedSpace
from cvxpy_lagrange.active_set.work cimport Shape, allowed_changes, shape_of, work_of_change
from cvxpy_lagrange.linalg.arrays cimport Arena, array_of, doubles, record
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix

from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import Guess

cdef int MOST_ROUNDS = 12
cdef long MOST_SKIPS = 255
# The proximal term is weakened, so many times at most, after a round that keeps this share of the
# last one's gain.
cdef int MOST_WEAKENINGS = 3
cdef double SLOW = 1e-3
# A centre is dropped beyond this multiple of the size that the limits suggest.
cdef double FARTHEST_CENTRE = 1e3

cdef enum State:
    GOES_ON
    FEASIBLE
    CONTRADICTED
    OUT_OF_STEPS
    STOPPED

ENDINGS = {
    CONTRADICTED: Ending.INFEASIBLE, OUT_OF_STEPS: Ending.STALLED, STOPPED: Ending.CALLBACK,
}
cdef object OPTIMAL = Ending.OPTIMAL


cdef class ActiveSet:
    """Keeps its factors while the matrices stay, and its working set as long as the shape does.

    `answer` is the last solution.
    """

    cdef Arena _memory
    cdef Deadline _deadline
    cdef QPPoint _point
    cdef DualActiveSet _dual
    cdef Shape _shape
    cdef Tolerances _tolerances
    cdef Verdict _verdict
    cdef int* _wanted
    cdef object _report, _centre
    cdef long _most_changes, _first_steps, _skips, _backoff
    cdef readonly object answer

    def __init__(self, Deadline deadline):
        self._deadline = deadline

    def load(self, Matrix P, q, Matrix A, low, high):
        """Take a problem. Return False if it is not for this method, or likely to be more work."""
        cdef double* lower = doubles(low, A.rows)
        cdef double* upper = doubles(high, A.rows)
        cdef int i
        if self._skips:
            self._skips -= 1
            return False
        for i in range(A.rows):
            if not (lower[i] <= upper[i] and lower[i] < INFINITY and upper[i] > -INFINITY):
                return False
        cdef bint is_kept = self._is_set_up(P, A, lower, upper)
        if not is_kept:
            self._dual, self._shape = None, shape_of(P, A, lower, upper)
            if not self._is_worth_trying():
                return False
        if self._point is None or (self._point.n, self._point.m) != (A.cols, A.rows):
            self._point, self._memory = QPPoint(), Arena()
            self._point._allocate(A.cols, A.rows)
            self._wanted, self._centre, self._first_steps = self._memory.ints(A.rows), None, 1
        self._point.bind(P, q, A, low, high)
        if not (is_kept or self._set_up(Condensing.of(A, low, high))):
            self.back_off()
        return self._dual is not None

    cdef bint _is_set_up(self, Matrix P, Matrix A, double* low, double* high) except -1:
        cdef int k, i
        if self._dual is None or not (P.equals(self._point.P) and A.equals(self._point.A)):
            return False
        for k in range(self._dual.space.basis.count):
            i = self._dual.space.basis.rows[k]
            if low[i] != high[i]:
                return False
        return True

    cdef bint _is_worth_trying(self) noexcept:
        self._most_changes = allowed_changes(&self._shape)
        return self._most_changes > 0

    cdef bint _set_up(self, Condensing basis) except -1:
        """Each step tells more of the work, so the choice is made again after it."""
        self._shape.eliminated, self._shape.swept = basis.count, basis.entries
        if not self._is_worth_trying():
            return False
        cdef ReducedSpace space = ReducedSpace()
        space._set_up(self._point, basis)
        self._shape.is_definite = space.is_definite
        if not (space.is_convex and self._is_worth_trying()):
            return False
        cdef DualActiveSet dual = DualActiveSet()
        dual._set_up(self._point, space)
        self._dual = dual
        return True

    def back_off(self):
        """Refuse the next problems, twice as many after each failure in a row."""
        self._skips = self._backoff = min(2 * self._backoff + 1, MOST_SKIPS)
        self._dual = None

    def __str__(self):
        cdef ReducedSpace space = self._dual.space
        parts = [
            "dual active set",
            space.basis.count and f"{space.basis.count:,} equalities eliminated",
            not space.is_definite and "with proximal steps",
        ]
        return ", ".join(filter(None, parts))

    def guess(self, x, y):
        """Start the next solve from the rows that have a multiplier, and not from the last set.

        x is the centre of any proximal term, so of many solutions a near one is found.
        """
        cdef int i
        cdef double* given = doubles(y, self._point.m)
        for i in range(self._point.m):
            self._wanted[i] = (given[i] > 0) - (given[i] < 0)
        self._centre, self._first_steps = x, 0

    def solve(self, settings, double constant=0, report=None):
        """Return the ending, which is STALLED if this method cannot decide, and the steps.

        After INFEASIBLE, y is a certificate that has not been checked. `report` gets the count of
        steps at each iterate, and returns true to stop.
        """
        cdef Tolerances* given = &self._tolerances
        given.absolute, given.relative = settings.eps_abs, settings.eps_rel
        given.constant = constant
        given.gap_absolute, given.gap_relative = settings.gap_tolerances
        self._report, self._dual.changes, self._first_steps = report, self._first_steps, 0
        try:
            return self._run_rounds(), self._dual.changes
        finally:
            self._report = None
            self._remember_sides()

    cdef void _remember_sides(self) noexcept:
        cdef int i
        for i in range(self._point.m):
            self._wanted[i] = 0 if self._dual.side[i] == ELIMINATED else self._dual.side[i]

    cdef _run_rounds(self):
        cdef DualActiveSet dual = self._dual
        cdef QPPoint point = self._point
        cdef int k, state, weakenings = 0
        cdef double last_gain = INFINITY
        cdef bint is_refined
        self._deadline.check()
        point.start(doubles(self._centre, point.n) if self._has_centre() else NULL)
        for k in range(MOST_ROUNDS):
            is_refined = k > 0
            with nogil:
                if not is_refined:
                    dual.hold(self._wanted)
                state = self._run_round()
            if state != FEASIBLE:
                return ENDINGS[state]
            dual.end()
            point.widen(point.x, &point.size)
            put_on_limits(point, dual.side, is_refined)
            point.measure()
            self._verdict = judge(point, &self._tolerances, is_refined)
            if self._verdict.is_exact:
                if not self._verdict.is_trusted:
                    break
                x, y = array_of(point.n, point.x), array_of(point.m, point.y)
                self.answer, self._centre, self._backoff = record(Guess, (x, y)), x, 0
                return OPTIMAL
            if not dual.space.is_definite and dual.gain > SLOW * last_gain > 0:
                if weakenings == MOST_WEAKENINGS:
                    break
                weakenings += 1
                self._weaken_proximal_term()
            last_gain = dual.gain
        return Ending.STALLED

    cdef bint _has_centre(self) except -1:
        """Whether a proximal term needs one, and it is too near to hide a violation."""
        if self._centre is None or self._dual.space.is_definite:
            return False
        cdef Norms norms = Norms(0, 0)
        self._point.widen(doubles(self._centre, self._point.n), &norms)
        return norms.scaled <= FARTHEST_CENTRE * level_of_limits(self._point)

    cdef int _run_round(self) except -1 nogil:
        cdef int row
        cdef double work = work_of_change(&self._shape)
        self._dual.begin()
        while True:
            row = self._dual.most_violated()
            if row < 0:
                return FEASIBLE
            if self._dual.changes >= self._most_changes:
                return OUT_OF_STEPS
            if self._report is not None:
                with gil:
                    if self._report(self._dual.changes):
                        return STOPPED
            self._deadline.spend(work)
            if not self._dual.enforce(row):
                return CONTRADICTED

    cdef int _weaken_proximal_term(self) except -1:
        cdef int k
        self._remember_sides()
        for k in range(self._dual.held.count):
            self._dual.side[self._dual.held.rows[k]] = 0
        self._dual.held.count = 0
        self._dual.space.weaken_proximal_term()
        self._dual.hold(self._wanted)
        for k in range(self._point.m):  # A row may now be too nearly dependent to be held.
            self._point.y[k] *= self._dual.side[k] != 0
        self._point.measure()
        return 0

    def point(self):
        """Return copies of x, y and Ax."""
        cdef QPPoint at = self._point
        return array_of(at.n, at.x), array_of(at.m, at.y), array_of(at.m, at.Ax)

    def figures(self):
        """Return a solution's objective, its largest primal and dual residuals, and its gap."""
        return self._point.objective, self._verdict.primal, self._verdict.dual, self._verdict.gap

    def iterate(self):
        """Return x and y during a round, in which the eliminated rows' multipliers lag behind."""
        cdef QPPoint at = self._point
        x, y, _ = self.point()
        gradient = at.P @ x + array_of(at.n, at.q) + at.A.transposed_times(y)
        self._dual.space.basis.contract(doubles(gradient, at.n), doubles(y, at.m))
        return x, y
