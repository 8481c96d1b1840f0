from cvxpy_lagrange.engine.acceptance import Acceptance
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.termination.residuals import Residuals

class ConicCriteria:
    acceptance: Acceptance
    best: Point | None
    last_interior: Residuals | None
    refusal: Ending | None
    certificate: Point | None
    best_error: float
    reach: float
    best_is_tested: bool
    counts_cones: bool
    def __init__(self, workspace: Workspace, is_auxiliary: bool = False) -> None: ...
    def doubts_convexity(self) -> bool: ...
    def measure(self, point: Point) -> Residuals: ...
    def crosses(self, x: Vector, is_ray: bool = False) -> bool: ...
    def ending_of_ray(self, candidate: Vector) -> Ending | None: ...
