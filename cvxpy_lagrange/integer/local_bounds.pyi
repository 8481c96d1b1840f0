from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector

INTEGRALITY: float

class Domain:
    def __init__(self, model: Model, deadline: Deadline) -> None: ...
    def propagate_all(self) -> bool: ...
    def bounds_and_limits(self) -> tuple[Vector, Vector, Vector, Vector]: ...
