from cvxpy_lagrange.active_rows.envelope import Envelope
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

class SemismoothNewton:
    move: Vector
    steps: int
    spent: float
    def __init__(
        self, P: Matrix, A: Matrix, rows: Envelope, sigma: float, deadline: Deadline
    ) -> None: ...
    def run(
        self,
        gradient: Vector,
        y: Vector,
        weights: Vector,
        allowed: float,
        radius: float,
        most_work: float,
    ) -> None: ...
