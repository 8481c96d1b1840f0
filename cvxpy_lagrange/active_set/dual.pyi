from cvxpy_lagrange.active_set.working_set import WorkingSet
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.iterate import Iterate
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings

def work_of_change(problem: ConicProblem) -> float: ...
def work_budget(problem: ConicProblem, settings: Settings) -> float: ...

class DualActiveSet:
    is_solved: bool
    is_infeasible: bool
    def __init__(self, rows: WorkingSet, point: Iterate, y: Vector | None = None) -> None: ...
    def advance(self, most_changes: int) -> int: ...
