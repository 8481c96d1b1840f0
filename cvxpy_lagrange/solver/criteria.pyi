from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.loop import Stage
from cvxpy_lagrange.solver.workspace import Workspace
from cvxpy_lagrange.termination.residuals import Residuals

class ConicCriteria:
    best: Point | None
    last_interior: Residuals | None
    certificate: Point | None
    answer: Residuals | None
    unconfirmed: Ending | None
    best_error: float
    best_curvature: float
    saw_bad_pivot: bool
    saw_ill_conditioning: bool
    def __init__(self, workspace: Workspace, settings: Settings, row_share: float = 1) -> None: ...
    def new_iterate(self) -> Residuals: ...
    def measure(self, point: Point) -> Residuals: ...
    def as_given(self, point: Point) -> Residuals: ...
    def snap(self) -> bool: ...
    def assess(self, stage: Stage) -> Finding: ...
    def proves_ray(self, candidate: Vector) -> bool: ...
    def progress(self, stage: Stage) -> Progress: ...
