from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

class Graph:
    size: int
    entries: int
    def __init__(self, size: int, rows: Indices, cols: Indices) -> None: ...

def off_diagonals(
    P: Matrix, A: Matrix, kept: Indices | None = None
) -> tuple[Indices, Indices, Vector]: ...
