from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.translator.separable import Separable

class BlockForm:
    solver: LinearSolver | None
    separable: Separable | None
    def prefers_factor(self, cg_work: float) -> bool: ...
    def linear_solvers(self) -> str: ...
