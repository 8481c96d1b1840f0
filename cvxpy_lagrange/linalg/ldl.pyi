from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.symbolic import SymbolicFactor
from cvxpy_lagrange.linalg.types import Vector

class LDL(LinearSolver):
    layout: SymbolicFactor
    values: Vector
    def __init__(self, layout: SymbolicFactor, values: Vector, deadline: Deadline) -> None: ...
