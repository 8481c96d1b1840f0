from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem

def enter_domains(problem: ConicProblem, x: Vector, s: Vector) -> bool: ...
