from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.iterate import Iterate
from cvxpy_lagrange.model.problem import ConicProblem

class Residuals(Iterate):
    error: float
    primal_error: float
    dual_error: float
    gap_error: float
    gap: float
    gap_limit: float
    def __init__(
        self, problem: ConicProblem, cone: Cone, eps_abs: float, eps_rel: float
    ) -> None: ...
    def tolerances(self) -> tuple[float, float]: ...
    def assess(self) -> float: ...
    def certificate_candidates(self) -> tuple[list[Vector], list[Vector]]: ...
