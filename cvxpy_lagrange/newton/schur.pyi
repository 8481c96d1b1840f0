from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

class Schur:
    first: int
    end: int
    entries: float
    work: float
    least_factor_work: float
    def __init__(self, cone: Semidefinite, first: int, A: Matrix, deadline: Deadline) -> None: ...
    def prepare(self) -> tuple[Indices, Indices]: ...
    def values(self) -> tuple[Vector, Vector]: ...
