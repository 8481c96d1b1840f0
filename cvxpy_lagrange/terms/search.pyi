from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem

class Search:
    problem: ConicProblem
    deadline: Deadline
    row_is_taken: Indices
    column_is_taken: Indices
    partners: Indices
    ratios: Vector
    def __init__(self, problem: ConicProblem, deadline: Deadline) -> None: ...
