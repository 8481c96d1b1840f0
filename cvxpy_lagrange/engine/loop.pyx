"""The one loop, which runs conic problems, block problems and consensus alike.

A stage iterates and judges nothing. The monitor judges and steers nothing. It returns to the
strategy only when the solve has ended, or the stage has stopped converging.
"""

from time import perf_counter

from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import Ending, Finding

# So that every call ends. A conic solve's test for stalls nearly always ends it first.
DEFAULT_MAX_ITER = 100_000


cdef class Stage:
    """Abstract: one method at work on one problem, whose `iterate` is held to `criteria`."""

    cpdef advance(self, long most_steps):
        """Do a bounded batch of work."""
        raise NotImplementedError

    cpdef double spent(self) except -1:
        """Return the first-order work that led to the iterate."""
        return 0


cdef class Convergence:
    """Abstract: follows a stage's findings, and says whether it should go on."""

    cpdef bint goes_on(self, finding) except -1:
        raise NotImplementedError


cdef class Monitor:
    """Counts one solve's steps, applies the criteria and the limits, and tells the observer."""

    cdef public long iterations, newton_steps
    cdef readonly object log
    cdef public double setup_time
    cdef long _max_iter
    cdef object _tell, _began
    cdef Deadline _deadline

    def __init__(self, max_iter, Deadline deadline, observer, began):
        self._max_iter, self._deadline = min(max_iter or DEFAULT_MAX_ITER, 2 ** 62), deadline
        (self._tell, self.log), self._began = observer, began

    @property
    def is_watched(self):
        return self._tell is not None

    def note(self, line):
        """Write a line in the log, if there is one."""
        if self.log:
            self.log(line)

    def run(self, Stage stage, Convergence convergence=None):
        """Advance and check a stage until the solve ends or `convergence` stops it.

        Returns the last finding.
        """
        try:
            while True:
                finding = self.step(stage)
                if finding.ending or not (convergence is None or convergence.goes_on(finding)):
                    return finding
        except OutOfTime:
            return Finding(Ending.TIME)

    cpdef step(self, Stage stage):
        """Advance a stage once, and return the finding. Raises OutOfTime as the kernels do."""
        self._deadline.check()
        if self.iterations >= self._max_iter and stage.is_newton:  # as in a polish after a pass
            return Finding(Ending.ITERATIONS)
        stage.advance(self._max_iter - self.iterations)
        self.iterations += stage.steps
        self.newton_steps += stage.steps * stage.is_newton
        finding = Finding() if stage.failed else stage.criteria.assess(stage)
        ending = finding.ending
        if self.iterations >= self._max_iter and not ending:
            ending = Ending.ITERATIONS
        if self._tell and not stage.failed and (stage.steps or ending):
            progress = stage.criteria.progress(stage)._replace(
                iteration=self.iterations,
                phase="newton" if stage.is_newton else "first-order",
                restarted=stage.restarted and not ending,
                seconds=perf_counter() - self._began,
            )
            if self._tell(progress) and not finding.ending:
                ending = Ending.CALLBACK
        if stage.failed and not ending:
            ending = Ending.STALLED
        return finding if ending is finding.ending else finding._replace(ending=ending)
