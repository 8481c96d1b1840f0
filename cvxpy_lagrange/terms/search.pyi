from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem

class Search:
    problem: ConicProblem
    row_is_taken: Indices
    column_is_taken: Indices
    partners: Indices
    ratios: Vector
    def __init__(self, problem: ConicProblem) -> None: ...
