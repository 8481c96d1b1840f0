from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.symbolic import SymbolicFactor
from cvxpy_lagrange.linalg.types import Indices, Vector

class Folding:
    removed: int
    kept: Indices
    def __init__(self, A: Matrix, rows: int) -> None: ...

class FoldedLDL(LDL):
    def __init__(
        self, symbolic: SymbolicFactor, values: Vector, deadline: Deadline, folding: Folding
    ) -> None: ...
