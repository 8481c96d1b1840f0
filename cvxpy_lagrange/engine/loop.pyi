from collections.abc import Callable
from typing import Any

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.outcome import Finding

class Stage:
    iterate: Any
    steps: int
    restarted: bool

class Convergence: ...

class Monitor:
    iterations: int
    newton_steps: int
    setup_time: float
    is_watched: bool
    log: Callable[[str], None] | None
    def __init__(
        self, max_iter: int | None, deadline: Deadline, observer: Observer, began: float
    ) -> None: ...
    def note(self, line: str) -> None: ...
    def run(self, stage: Stage, convergence: Convergence | None = None) -> Finding: ...
    def step(self, stage: Stage) -> Finding: ...
