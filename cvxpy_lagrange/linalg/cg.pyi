from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix

class ConjugateGradient(LinearSolver):
    def __init__(self, P: Matrix, A: Matrix, At: Matrix, deadline: Deadline) -> None: ...
