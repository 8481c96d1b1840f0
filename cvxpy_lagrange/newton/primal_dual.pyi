from cvxpy_lagrange.newton.residuals import Residuals
from cvxpy_lagrange.newton.system import System

class PrimalDual:
    length: float
    primal_room: float
    repaired: int
    def __init__(
        self, system: System, point: Residuals, homogeneous: bool, polyhedral: bool
    ) -> None: ...
    def step(self, primal_need: float, dual_need: float) -> bool: ...
