from cvxpy_lagrange.engine.criteria import ConicCriteria
from cvxpy_lagrange.engine.loop import Stage
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.newton.system import KKTSystem
from cvxpy_lagrange.termination.residuals import Residuals

class GivenPoint(Stage):
    def __init__(
        self,
        criteria: ConicCriteria,
        point: Point | None,
        project: bool,
        system: KKTSystem | None = None,
        work: float = 0.0,
    ) -> None: ...

class ExactP1(Stage):
    is_over: bool
    def __init__(self, criteria: ConicCriteria, start: Point | None, stepwise: bool) -> None: ...

class InteriorPoint(Stage):
    def __init__(self, criteria: ConicCriteria, start: Point | None, **variant: bool) -> None: ...

class Polish(Stage):
    def __init__(self, criteria: ConicCriteria, start: Residuals) -> None: ...
