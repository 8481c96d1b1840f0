from cvxpy_lagrange.termination.residuals import Residuals

class Answer(Residuals):
    def check(self, cost_unit: float) -> float: ...
