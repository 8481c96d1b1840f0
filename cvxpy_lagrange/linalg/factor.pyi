from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.symbolic import SymbolicFactor
from cvxpy_lagrange.linalg.types import Vector

class Factor(LinearSolver):
    symbolic: SymbolicFactor
    values: Vector
    factorisations: int
    def __init__(self, symbolic: SymbolicFactor, values: Vector, deadline: Deadline) -> None: ...
