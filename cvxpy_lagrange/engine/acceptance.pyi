from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.termination.answer import Answer
from cvxpy_lagrange.termination.residuals import Residuals

class Acceptance:
    answer: Answer
    is_exact: bool
    def as_given(self, point: Point) -> Answer: ...
    def error_of(self, iterate: Residuals, work: float) -> float: ...
    def corrected(self, iterate: Residuals, work: float) -> Point | None: ...
