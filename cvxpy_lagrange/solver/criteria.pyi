from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.acceptance import Acceptance
from cvxpy_lagrange.solver.loop import Stage
from cvxpy_lagrange.solver.workspace import Workspace
from cvxpy_lagrange.termination.residuals import Residuals

class ConicCriteria:
    acceptance: Acceptance
    best: Point | None
    last_interior: Residuals | None
    refusal: Ending | None
    certificate: Point | None
    best_error: float
    best_curvature: float
    reach: float
    saw_bad_pivot: bool
    best_is_tested: bool
    counts_cones: bool
    def __init__(self, workspace: Workspace, settings: Settings, row_share: float = 1) -> None: ...
    def new_iterate(self) -> Residuals: ...
    def measure(self, point: Point) -> Residuals: ...
    def assess(self, stage: Stage) -> Finding: ...
    def crosses(self, x: Vector, is_ray: bool = False) -> bool: ...
    def ending_of_ray(self, candidate: Vector) -> Ending | None: ...
    def progress(self, stage: Stage) -> Progress: ...
