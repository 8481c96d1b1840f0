from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

class RowSet:
    n: int
    count: int
    permanent: int
    def __init__(self, A: Matrix, low: Vector, high: Vector, tolerances: Vector) -> None: ...
