from cvxpy_lagrange.model.iterate import Iterate
from cvxpy_lagrange.newton.system import KKTSystem

class PrimalDual:
    length: float
    primal_length: float
    dual_length: float
    repaired: int
    miss: float
    has_fallback: bool
    keeps_pace: bool
    def __init__(
        self,
        system: KKTSystem,
        point: Iterate,
        homogeneous: bool,
        polyhedral: bool,
        precise: bool = False,
        corrector_share: float | None = None,
    ) -> None: ...
    def use(self, system: KKTSystem, precise: bool) -> None: ...
    def step(self, primal_need: float, dual_need: float) -> bool: ...
