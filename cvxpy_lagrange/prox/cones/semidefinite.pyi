from collections.abc import Sequence

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.prox.cones.cone import Cone

LARGEST_SIDE: int

class Semidefinite(Cone):
    sides: list[int]
    shift: float
    def __init__(self, sides: Sequence[int], deadline: Deadline | None = None) -> None: ...
