from collections.abc import Callable

from cvxpy_lagrange.integer.conic import ConicRelaxation
from cvxpy_lagrange.integer.formulation import Formulation
from cvxpy_lagrange.integer.incumbent import Incumbent
from cvxpy_lagrange.linalg.deadline import Deadline

class NodeLoop:
    bound: float
    nodes: int
    steps: int
    far_branchings: int
    def __init__(
        self,
        formulation: Formulation,
        incumbent: Incumbent,
        conic: ConicRelaxation,
        deadline: Deadline,
        most_bytes: float,
        credit: float,
    ) -> None: ...
    def run(self, most_nodes: int, report: Callable[[], None]) -> bool: ...
