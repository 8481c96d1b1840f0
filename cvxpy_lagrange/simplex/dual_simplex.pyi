from enum import IntEnum

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.simplex.row_set import RowSet

class Status(IntEnum):
    SOLVED = 0
    INFEASIBLE = 1
    CUT_OFF = 2
    UNFINISHED = 3

class DualSimplex:
    rows: RowSet
    iterations: int
    objective: float
    bound: float
    def __init__(self, P: Matrix, q: Vector, rows: RowSet, deadline: Deadline) -> None: ...
    def solution(
        self, lower: Vector, upper: Vector, cutoff: float = ...
    ) -> tuple[Status, Vector, float]: ...
