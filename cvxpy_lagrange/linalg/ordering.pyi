from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.types import Indices

def elimination_order(
    graph: Graph, budget: float, deadline: Deadline, clique: int = 0
) -> Indices | None: ...
