from collections.abc import Generator
from typing import Any, Protocol, TypeAlias, TypeVar

from cvxpy_lagrange.core.progress import Observer, Progress
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.outcome import Ending, Finding

DEFAULT_MAX_ITER: int

class Criteria(Protocol):
    """The stopping test and the certificates of one problem."""

    def assess(self, stage: Any, /) -> Finding:
        """Judge the stage's iterate, and keep it if it is the best."""

    def progress(self, stage: Any, /) -> Progress:
        """Return the iterate's figures in the user's units. The monitor adds the counts."""

class Stage:
    criteria: Criteria
    iterate: Any
    trend: Any
    steps: int
    restarted: bool
    failed: bool
    def advance(self, most_steps: int) -> None: ...

class Monitor:
    iterations: int
    newton_steps: int
    def __init__(
        self, max_iter: int | None, deadline: Deadline, observer: Observer, began: float
    ) -> None: ...

_T = TypeVar("_T")
Course: TypeAlias = Generator[Stage, Finding, _T]

def run(strategy: Course[_T], monitor: Monitor) -> _T: ...
def until_ended(stage: Stage) -> Course[Ending]: ...
