from typing import Any

from cvxpy_lagrange.core.method import Method
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.engine.criteria import ConicCriteria
from cvxpy_lagrange.engine.loop import Stage
from cvxpy_lagrange.model.problem import Point

BATCH: int

class FirstOrder(Stage):
    is_checkpoint: bool
    def __init__(
        self,
        iteration: Iteration,
        method: Method,
        reader: Any,
        criteria: Any,
        anderson: bool,
        batch: int,
        stepwise: bool = False,
    ) -> None: ...
    def leave_anderson(self) -> None: ...

def conic_stage(criteria: ConicCriteria, start: Point, anderson: bool) -> FirstOrder: ...
