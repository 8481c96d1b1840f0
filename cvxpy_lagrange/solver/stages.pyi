from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.solver.criteria import ConicCriteria
from cvxpy_lagrange.solver.loop import Stage
from cvxpy_lagrange.termination.growth import Step
from cvxpy_lagrange.termination.residuals import Residuals

class WarmStart(Stage):
    def __init__(self, criteria: ConicCriteria, start: Point, project: bool) -> None: ...

class InteriorPoint(Stage):
    step: Step
    homogeneous: bool
    lacks_precision: bool
    def __init__(
        self,
        criteria: ConicCriteria,
        kkt: KKTAnalysis,
        start: Point | None,
        homogeneous: bool,
        precise: bool,
        deep: bool,
    ) -> None: ...

class Polish(Stage):
    merit: float
    def __init__(
        self, criteria: ConicCriteria, kkt: KKTAnalysis, start: Residuals, sharp: bool
    ) -> None: ...
