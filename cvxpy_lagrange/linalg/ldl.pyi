from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.symbolic import Layout
from cvxpy_lagrange.linalg.types import Vector

class LDL(LinearSolver):
    layout: Layout
    values: Vector
    def __init__(self, layout: Layout, values: Vector, deadline: Deadline) -> None: ...
