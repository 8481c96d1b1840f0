from typing import Any

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector

class Search:
    problem: Any
    deadline: Deadline
    row_is_taken: Indices
    column_is_taken: Indices
    partners: Indices
    ratios: Vector
    def __init__(self, problem: Any, psd_blocks: Any, deadline: Deadline) -> None: ...
