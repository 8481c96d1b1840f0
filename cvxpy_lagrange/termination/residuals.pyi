from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.model.iterate import Iterate
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings

class Residuals(Iterate):
    error: float
    primal_error: float
    dual_error: float
    gap_error: float
    gap: float
    objective_error: float
    objective_limit: float
    rounding_error: float
    assessed: int
    def __init__(
        self,
        problem: ConicProblem,
        cone: Cone,
        settings: Settings,
        row_share: float = 1,
    ) -> None: ...
    def take_best_slacks(self) -> None: ...
    def figures(self) -> tuple[float, float, float, float]: ...
    def assess(self) -> float: ...
