from typing import Any

from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

def checked(
    changes: dict[str, Any], data: dict[str, Any], analyses: Analyses | None = None
) -> dict[str, Any]: ...
def direction(value: Any, name: str, size: int) -> Vector: ...
def matrix_direction(value: Any, name: str, like: Matrix) -> Matrix: ...
