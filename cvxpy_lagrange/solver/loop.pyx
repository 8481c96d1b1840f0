"""The one loop, which runs conic problems, block problems and consensus alike.

A stage iterates and judges nothing. The monitor judges and steers nothing. The strategy is a
generator: it yields the stage to advance, is sent what the monitor found, and returns the result.
"""

from cvxpy_lagrange.linalg.deadline cimport Deadline

from time import perf_counter

from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.model.outcome import Ending, Finding

# So that every call ends. A conic solve's test for stalls nearly always ends it first.
DEFAULT_MAX_ITER = 100_000


cdef class Stage:
    """Abstract: one method at work on one problem, whose `iterate` is held to `criteria`."""

    cpdef advance(self, most_steps):
        """Do a bounded batch of work."""
        raise NotImplementedError


cdef class Monitor:
    """Counts the steps, applies the criteria and the limits, and tells the observer."""

    cdef readonly object iterations, newton_steps
    cdef object _max_iter, _tell, _began
    cdef Deadline _deadline

    def __init__(self, max_iter, Deadline deadline, observer, began):
        self._max_iter, self._deadline = max_iter or DEFAULT_MAX_ITER, deadline
        self._tell, self._began = observer.step, began
        self.iterations = self.newton_steps = 0

    cdef steps_left(self):
        """Return the steps that the limit still allows. Raises OutOfTime as the kernels do."""
        self._deadline.check()
        return self._max_iter - self.iterations

    cdef check(self, Stage stage):
        self.iterations += stage.steps
        self.newton_steps += stage.steps * stage.is_newton
        finding = stage.criteria.assess(stage)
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


def run(strategy, Monitor monitor):
    """Advance and check the stages that the strategy asks for, until it returns."""
    cdef Stage stage
    finding = None
    while True:
        try:
            stage = strategy.send(finding)
        except StopIteration as stop:
            return stop.value
        try:
            steps = monitor.steps_left()
            if not steps and stage.is_newton:  # A strategy may go on after a pass.
                finding = Finding(Ending.ITERATIONS)
                continue
            stage.advance(steps)
            finding = monitor.check(stage)
        except OutOfTime:
            finding = Finding(Ending.TIME)


def until_ended(stage):
    """The strategy that keeps to one stage."""
    ending = None
    while not ending:
        ending = (yield stage).ending
    return ending
