from cvxpy_lagrange.conic.problem import ConicProblem, Point
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.newton.residuals import Residuals
from cvxpy_lagrange.prox.cones.cone import Cone

class Gauge(Residuals):
    error: float
    primal_error: float
    dual_error: float
    gap_error: float
    gap: float
    gap_limit: float
    def __init__(
        self, problem: ConicProblem, cone: Cone, eps_abs: float, eps_rel: float
    ) -> None: ...
    def load(
        self,
        x: Vector,
        s: Vector,
        y: Vector,
        sign: float = 1,
        project_s: bool = False,
        project_y: bool = False,
    ) -> None: ...
    def point(self) -> Point: ...
    def merit(self, beta: float) -> float: ...
    def sizes(self) -> tuple[float, float]: ...
    def needs(self) -> tuple[float, float]: ...
    def norms(self) -> tuple[float, float]: ...
    def assess(self, afresh: bool = False) -> float: ...
    def suspects(self) -> tuple[list[Vector], list[Vector]]: ...
