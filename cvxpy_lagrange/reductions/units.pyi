from collections.abc import Sequence

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.psd_blocks import PSDBlock
from cvxpy_lagrange.reductions.boost import Sides

class LogFit:
    def __init__(
        self,
        P: Matrix,
        q: Vector,
        A: Matrix,
        b: Vector,
        flat_rows: int,
        curved_sizes: Indices,
        deadline: Deadline,
        sides: Sides | None = None,
        blocks: Sequence[PSDBlock] = (),
    ) -> None: ...
    def discount_noise(self) -> None: ...
    def scales(self) -> tuple[Vector, Vector, float, float]: ...
