from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.types import Indices

def nested_order(graph: Graph, size: int, deadline: Deadline) -> Indices: ...
