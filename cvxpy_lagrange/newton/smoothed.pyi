from cvxpy_lagrange.model.iterate import Iterate
from cvxpy_lagrange.newton.kept_factor import KeptFactor
from cvxpy_lagrange.newton.system import KKTSystem

class SmoothedNewton:
    def __init__(
        self, system: KKTSystem, active: KeptFactor | None, point: Iterate, ratio: float, t: float
    ) -> None: ...
    def step(self, primal_need: float, dual_need: float) -> bool: ...
