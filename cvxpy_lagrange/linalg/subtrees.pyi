from cvxpy_lagrange.linalg.tree import EliminationTree
from cvxpy_lagrange.linalg.types import Indices

class Domains:
    tree: EliminationTree
    count: int
    work: float
    span: float
    def __init__(self, tree: EliminationTree, count: int) -> None: ...
    def separated_order(self) -> Indices: ...
