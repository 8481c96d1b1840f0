from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.result import Result

def result_of(
    status: str,
    reason: str,
    answer: tuple[Vector, Vector, Vector, Vector],
    figures: tuple[float, float, float, float],
    iterations: int,
    newton_steps: int,
    setup_time: float,
    solve_time: float,
    certificate: Vector | None = None,
) -> Result: ...
