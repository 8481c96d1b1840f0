from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.reductions.reduction import Reduction

class FarRows(Reduction):
    reach: float
    rows: list[int]
    def __init__(self, problem: ConicProblem, least_reach: float) -> None: ...
    def reach_for(self, x: Vector, is_ray: bool) -> float: ...
