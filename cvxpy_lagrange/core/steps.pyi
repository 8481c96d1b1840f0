from collections.abc import Sequence

from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.types import Vector

def next_tau(tau: float, accelerated: bool) -> float: ...

class Iteration:
    blocks: tuple[Subproblem, ...]
    penalty: Penalty
    b: Vector
    lambda_bar: Vector
    residual: Vector
    dual: Vector
    dual_mean: Vector
    images: Vector
    tau: float
    count: int
    def __init__(
        self,
        blocks: Sequence[Subproblem],
        b: Vector,
        penalty: Penalty,
        *,
        form: int,
        twice: bool,
        accelerated: bool,
        gamma: float,
        textbook: bool = False,
        relaxation: float = 1,
        strong: float = 0,
    ) -> None: ...
    def multiplier(self) -> Vector: ...
    def start(self, points: Sequence[Vector], multiplier: Vector, tau: float = 1) -> None: ...
    def advance(self, steps: int) -> None: ...
    def spent(self) -> float: ...
