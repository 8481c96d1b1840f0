from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.newton.system import KKTSystem
from cvxpy_lagrange.solver.criteria import ConicCriteria
from cvxpy_lagrange.solver.loop import Stage
from cvxpy_lagrange.termination.residuals import Residuals

class WarmStart(Stage):
    def __init__(
        self,
        criteria: ConicCriteria,
        start: Point,
        project: bool,
        system: KKTSystem | None = None,
        work: float = 0.0,
    ) -> None: ...
    def spent(self) -> float: ...

class InteriorPoint(Stage):
    homogeneous: bool
    length: float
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
