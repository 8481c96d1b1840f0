from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.reductions.reduction import Reduction

class Scaling(Reduction):
    objective_factor: float
    def __init__(self, problem: ConicProblem, deadline: Deadline) -> None: ...
    def undo(self, point: Point, direction: bool = False) -> Point: ...
