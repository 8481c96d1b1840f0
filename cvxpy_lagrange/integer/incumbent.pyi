from collections.abc import Callable

from cvxpy_lagrange.linalg.types import Vector

class Incumbent:
    count: int
    cutoff: float
    least_pruned: float
    def __init__(
        self, n: int, evaluate: Callable[[Vector], tuple[float, float]], cutoff: float
    ) -> None: ...
