from cvxpy_lagrange.linalg.types import Vector

class LinearSolver:
    size: int
    factor_work: float
    solve_work: float
    spent: float
    accuracy: float
    def set_diagonal(self, diagonal: Vector) -> int: ...
    def solution(self, rhs: Vector) -> Vector: ...
