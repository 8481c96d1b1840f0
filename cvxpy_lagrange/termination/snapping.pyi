from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.model.problem import ConicProblem

def active_slacks(cones: Cones, s: Vector, y: Vector) -> Vector: ...

class Snap:
    has_moved: bool
    def __init__(self, problem: ConicProblem, x: Vector, s: Vector) -> None: ...
