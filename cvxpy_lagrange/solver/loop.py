"""The one loop, which runs conic problems, block problems and consensus alike.

A stage iterates and judges nothing. The monitor judges and steers nothing. The strategy is a
generator: it yields the stage to advance, is sent what the monitor found, and returns the result.
"""

from __future__ import annotations

from collections.abc import Generator
from time import perf_counter
from typing import Any, Protocol, TypeVar

from cvxpy_lagrange.core.progress import Observer, Progress
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.termination.growth import Step

FIRST_ORDER, NEWTON = "first-order", "newton"
# So that every call ends. A conic solve's test for stalls nearly always ends it first.
DEFAULT_MAX_ITER = 100_000


class Criteria(Protocol):
    """The stopping test and the certificates of one problem."""

    def assess(self, stage: Any, /) -> Finding:
        """Judge the stage's iterate, and keep it if it is the best."""

    def progress(self, stage: Any, /) -> Progress:
        """Return the iterate's figures in the user's units. The monitor adds the counts."""


class Stage:
    """One method at work on one problem, whose `iterate` is held to `criteria`."""

    phase = FIRST_ORDER
    criteria: Criteria
    iterate: Any
    trend: Any = None  # the iterate in which a certificate would show, if there is one
    step: Step | None = None  # the last interior-point step, if this stage takes such
    steps = 0  # in the last advance
    restarted = False  # whether a restart follows the last advance
    failed = False  # whether the last advance broke down, and left no new iterate

    def advance(self, most_steps: int) -> None:
        """Do a bounded batch of work."""
        raise NotImplementedError


class Monitor:
    """Counts the steps, applies the criteria and the limits, and tells the observer."""

    def __init__(
        self, max_iter: int | None, deadline: Deadline, observer: Observer, began: float
    ) -> None:
        self._max_iter, self._deadline = max_iter or DEFAULT_MAX_ITER, deadline
        self._tell, self._began = observer.step, began
        self.iterations = self.newton_steps = 0

    def steps_left(self) -> int:
        """Return the steps that the limit still allows. Raises OutOfTime as the kernels do."""
        self._deadline.check()
        return self._max_iter - self.iterations

    def check(self, stage: Stage) -> Finding:
        self.iterations += stage.steps
        self.newton_steps += stage.steps * (stage.phase == NEWTON)
        finding = stage.criteria.assess(stage)
        ending = finding.ending
        if self.iterations >= self._max_iter and not ending:
            ending = Ending.ITERATIONS
        if self._tell and not stage.failed and (stage.steps or ending):
            progress = stage.criteria.progress(stage)._replace(
                iteration=self.iterations,
                phase=stage.phase,
                restarted=stage.restarted and not ending,
                seconds=perf_counter() - self._began,
            )
            if self._tell(progress) and not finding.ending:
                ending = Ending.CALLBACK
        if stage.failed and not ending:
            ending = Ending.STALLED
        return finding if ending is finding.ending else finding._replace(ending=ending)


T = TypeVar("T")
Course = Generator[Stage, Finding, T]


def run(strategy: Course[T], monitor: Monitor) -> T:
    """Advance and check the stages that the strategy asks for, until it returns."""
    finding: Any = None
    while True:
        try:
            stage = strategy.send(finding)
        except StopIteration as stop:
            return stop.value
        try:
            stage.advance(monitor.steps_left())
            finding = monitor.check(stage)
        except OutOfTime:
            finding = Finding(Ending.TIME)


def until_ended(stage: Stage) -> Course[Ending]:
    """The strategy that keeps to one stage."""
    while not (ending := (yield stage).ending):
        pass
    return ending
