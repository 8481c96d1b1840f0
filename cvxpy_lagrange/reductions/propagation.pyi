from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem

def contradicting_rows(problem: ConicProblem) -> Vector | None: ...
