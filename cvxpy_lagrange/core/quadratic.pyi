from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

class QuadraticBlock(Subproblem):
    P: Matrix
    A: Matrix
    At: Matrix
    q: Vector
    solver: LinearSolver
    convexifying: float
    def __init__(
        self,
        P: Matrix,
        q: Vector,
        A: Matrix,
        At: Matrix,
        solver: LinearSolver,
        penalty: Penalty,
        proximal: bool,
    ) -> None: ...
    def forget_factors(self) -> None: ...
