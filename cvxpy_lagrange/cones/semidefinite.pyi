from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector

LARGEST_SIDE: int

def newton_work(side: int, hermitian: bool) -> float: ...
def require_room(side: int, is_hermitian: bool) -> None: ...
def unpacked(rows: Vector, side: int, hermitian: bool) -> NDArray[Any]: ...
def packed(matrix: NDArray[Any]) -> Vector: ...

class Semidefinite(Cone):
    sides: list[int]
    hermitian: Sequence[bool]
    def __init__(
        self, sides: Sequence[int], deadline: Deadline | None = None, hermitian: Sequence[bool] = ()
    ) -> None: ...
    def group_sizes(self) -> Indices: ...
