from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.workspace import Workspace
from cvxpy_lagrange.termination.answer import Answer
from cvxpy_lagrange.termination.residuals import Residuals

class Acceptance:
    answer: Answer | None
    doubt: Ending | None
    is_on_bounds: bool
    def __init__(self, workspace: Workspace, settings: Settings, row_share: float) -> None: ...
    def as_given(self, point: Point) -> Answer: ...
    def error_of(self, iterate: Residuals, work: float) -> float: ...
    def corrected(self, iterate: Residuals, work: float) -> Point | None: ...
