"""The three ways to restart a method: never, by its merit, and by Anderson's rule.

Between restarts the paper's methods are penalty methods around a fixed multiplier, so their
residual falls like 1/k and no faster. Restarting moves that multiplier.
"""

from libc.math cimport INFINITY

from cvxpy_lagrange.core.steps cimport Iteration

from cvxpy_lagrange.core.adaptation import Adaptation
from cvxpy_lagrange.core.anderson import Anderson

# Restart when the merit is this share of its value at the last restart,
cdef double SUFFICIENT = 0.2
# or this share and rising,
cdef double NECESSARY = 0.8
# or when the run is this share of all iterations.
cdef double LONGEST_RUN = 0.2

# A new penalty wipes out Anderson's history, so it is reviewed at ever longer intervals.
cdef double FIRST_REVIEW = 10
cdef double REVIEW_GROWTH = 1.25
# Single rows soon show whether they are active, while a cone's weight needs time to settle.
cdef double LONGEST_RUN_OF_ROWS = 0.05, REVIEW_GROWTH_OF_ROWS = 1.1


cdef class Restarts:
    """Runs the method as published, with no restart. Subclasses add theirs."""

    cdef Iteration _iteration
    cdef long _first
    cdef readonly double work  # for each step, beyond the method's own

    def __init__(self, Iteration iteration):
        self._iteration, self._first = iteration, iteration.count

    def advance(self, long steps):
        self._iteration.advance(steps)

    def is_due(self, double merit):
        """Take the merit at a check, and say whether `restart` should precede the next step."""
        return False

    def restart(self, reader, iterate):
        """Begin a new run, and adapt the penalty."""


cdef class AdaptiveRestarts(Restarts):
    """Long runs, each ended by the fall of its merit. `adapts` lets the penalty change too."""

    cdef object _adaptation
    cdef long _began
    cdef double _at_restart, _last, _longest

    def __init__(self, Iteration iteration, bint adapts):
        Restarts.__init__(self, iteration)
        self._adaptation = Adaptation(iteration) if adapts else None
        self._began, self._at_restart, self._last = self._first, INFINITY, INFINITY
        self._longest = LONGEST_RUN_OF_ROWS if iteration.penalty.is_by_rows else LONGEST_RUN

    def is_due(self, double merit):
        last, self._last = self._last, merit
        now = self._iteration.count
        return (
            merit <= SUFFICIENT * self._at_restart
            or last < merit <= NECESSARY * self._at_restart
            or now - self._began >= self._longest * (now - self._first)
        )

    def restart(self, reader, iterate):
        self._iteration.start(*reader.start_at(iterate))
        if self._adaptation:
            self._adaptation.update()
        self._began, self._last = self._iteration.count, INFINITY
        self._at_restart = iterate.merit(self._iteration.penalty.beta)


cdef class AndersonRestarts(Restarts):
    """Very short runs, which the kernel restarts itself. For P2 at the rate 1/k with γ = 1.

    All that is left for `restart` is the penalty.
    """

    cdef object _anderson, _adaptation
    cdef long _reviewed
    cdef double _growth

    def __init__(self, Iteration iteration, int longest_run):
        Restarts.__init__(self, iteration)
        self._anderson, self._adaptation = Anderson(iteration, longest_run), Adaptation(iteration)
        self._reviewed, self.work = 0, self._anderson.work
        self._growth = REVIEW_GROWTH_OF_ROWS if iteration.penalty.is_by_rows else REVIEW_GROWTH

    def advance(self, long steps):
        self._anderson.advance(steps)

    def is_due(self, double merit):
        done = self._iteration.count - self._first
        return done >= max(self._reviewed + FIRST_REVIEW, self._growth * self._reviewed)

    def restart(self, reader, iterate):
        self._reviewed = self._iteration.count - self._first
        self._adaptation.update()
