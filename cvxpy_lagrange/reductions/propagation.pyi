from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Outcome
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings

def infeasibility_by_bounds(problem: ConicProblem, settings: Settings) -> Outcome | None: ...
def implied_bounds(problem: ConicProblem) -> tuple[Vector, Vector]: ...
