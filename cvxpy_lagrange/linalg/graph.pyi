from cvxpy_lagrange.linalg.types import Indices

class Graph:
    size: int
    entries: int
    def __init__(self, size: int, rows: Indices, cols: Indices) -> None: ...
