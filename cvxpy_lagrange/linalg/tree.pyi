from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.types import Indices

class EliminationTree:
    graph: Graph
    nonzeros: float
    def __init__(self, graph: Graph, order: Indices) -> None: ...
    def short_subtrees(self, longest: int) -> Indices: ...
