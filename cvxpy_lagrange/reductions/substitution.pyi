from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

def independent_pivots(
    P: Matrix, A: Matrix, At: Matrix, equalities: int
) -> tuple[Indices, Indices, Vector]: ...
def expansion(A: Matrix, rows: Indices, columns: Indices) -> tuple[Matrix, Indices]: ...
def needless_rows(
    A: Matrix, b: Vector, equalities: int, flat_rows: int, repeats: bool
) -> tuple[Indices, bool]: ...
