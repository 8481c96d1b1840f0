from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

class Residuals:
    q: Vector
    b: Vector
    x: Vector
    s: Vector
    y: Vector
    objective: float
    complementarity: float
    curvature: float
    def __init__(self, P: Matrix, q: Vector, A: Matrix, At: Matrix, b: Vector) -> None: ...
