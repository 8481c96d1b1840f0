from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

def ruiz(
    P: Matrix,
    A: Matrix,
    flat_rows: int,
    curved_sizes: Indices,
    rows: Vector,
    columns: Vector,
    cost: float,
) -> None: ...
