from collections.abc import Sequence

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector

LARGEST_SIDE: int

class Semidefinite(Cone):
    sides: list[int]
    shift: float
    def __init__(self, sides: Sequence[int], deadline: Deadline | None = None) -> None: ...
    def inverse_scaling_times(
        self, s: Vector, y: Vector, t: float, direction: Vector
    ) -> Vector: ...
    def inverse_corrector(self, y: Vector, mu: float, ds: Vector) -> Vector: ...
