"""The first-order stage: one of the paper's methods, restarted between batches of steps."""

from libc.math cimport INFINITY, isfinite

from cvxpy_lagrange.core.steps cimport Iteration
from cvxpy_lagrange.engine.loop cimport Stage

from cvxpy_lagrange.core.restarts import AdaptiveRestarts, AndersonRestarts, Restarts

# Steps between checks, unless a step is dear.
BATCH = 10


cdef class FirstOrder(Stage):
    """Steps of `iteration`, whose iterate is the candidate of least merit.

    `reader.read` returns the candidates, of which the last shows any certificate, and
    `reader.start_at` turns one back into the blocks' vectors and the multiplier.

    With `stepwise` it stops after each step, to be watched, but still restarts only at the end
    of a batch. `is_checkpoint` says whether this is such an end.
    """

    cdef Iteration _iteration
    cdef object _method, _reader
    cdef readonly object restarts
    cdef readonly long batch
    cdef readonly bint anderson, is_checkpoint
    cdef long _stride, _first
    cdef double _spent_before, _merit

    def __init__(
        self, Iteration iteration, method, reader, criteria, anderson, batch, stepwise=False
    ):
        self._iteration, self._method, self._reader = iteration, method, reader
        self.criteria, self.anderson, self.batch = criteria, anderson, batch
        self._stride, self._first = 1 if stepwise else batch, iteration.count
        self._spent_before, self._merit = iteration.spent(), INFINITY
        self.restarts = AndersonRestarts(iteration, batch) if anderson else self._plain_restarts()

    cdef _plain_restarts(self):
        if self._method.restart:
            return AdaptiveRestarts(self._iteration, self._method.adapts)
        return Restarts(self._iteration)

    def leave_anderson(self):
        """Go on from the current iterate in long runs."""
        self.anderson, self.restarts = False, self._plain_restarts()
        self.restarted = self.restarts.is_due(self._merit)

    cpdef advance(self, long most_steps):
        # A restart waits until now, so that the last batch does not pay for a new factor.
        if self.restarted:
            self.restarts.restart(self._reader, self.iterate)
        self.steps = min(self._stride, most_steps)
        self.restarts.advance(self.steps)
        candidates = self._reader.read(not self.anderson)
        merits = [candidate.merit(self._iteration.penalty.beta) for candidate in candidates]
        choice = merits.index(min(merits)) if self._method.restart else 0
        self.iterate, self.trend, self._merit = candidates[choice], candidates[-1], merits[choice]
        self.failed = not isfinite(self._merit)
        cdef long done = self._iteration.count - self._first
        self.is_checkpoint = self.steps == most_steps or done % self.batch == 0
        self.restarted = self.is_checkpoint and self.restarts.is_due(self._merit)

    cpdef double spent(self) except -1:
        return self._iteration.spent() - self._spent_before


cdef class ConicReader:
    """Reads a conic problem's iterates from its workspace's blocks."""

    cdef object _criteria, _form, _barred, _last
    cdef list _iterates, _bars

    def __init__(self, criteria, form):
        self._criteria, self._form, self._barred = criteria, form, criteria.iterate("barred")
        self._iterates = [block.x for block in form.iteration.blocks]
        self._bars = [block.x_bar for block in form.iteration.blocks]

    def read(self, bint long_runs):
        """Return the last iterate and, in a long run, the barred point."""
        form, iteration = self._form, self._form.iteration
        if not long_runs:
            self._barred.load(*form.point(self._iterates, iteration.dual))
            return [self._barred]
        self._last = last = self._last or self._criteria.iterate("averaged")
        project_y = not form.cone_is_last
        dual = iteration.dual_mean if form.method.restart else iteration.dual
        last.load(*form.point(self._iterates, dual), False, project_y)
        self._barred.load(*form.point(self._bars, iteration.dual), True, project_y)
        return [last, self._barred]

    def start_at(self, iterate):
        return self._form.start_at(iterate.point())


def conic_stage(criteria, start, bint anderson):
    """Return the first-order stage of a conic problem, from this point."""
    form = criteria.workspace.form
    method = form.method
    form.iteration.start(*form.start_at(start), method.first_tau)
    batch = 1 if method.form == "P1" and not method.linearize else BATCH
    reader = ConicReader(criteria, form)
    return FirstOrder(form.iteration, method, reader, criteria, anderson, batch)
