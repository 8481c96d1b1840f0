from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.reduction import Reduction, Stack

def scale(stack: Stack, deadline: Deadline) -> None: ...

class Scaling(Reduction):
    objective_factor: float
    def __init__(
        self,
        problem: ConicProblem,
        deadline: Deadline,
        start: tuple[Vector, Vector, float] | None = None,
    ) -> None: ...
    def undo(self, point: Point, direction: bool = False) -> Point: ...
