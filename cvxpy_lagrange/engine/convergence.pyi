from typing import Any

from cvxpy_lagrange.engine.first_order import FirstOrder
from cvxpy_lagrange.engine.loop import Convergence
from cvxpy_lagrange.engine.stages import InteriorPoint, Polish
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.newton.analysis import KKTAnalysis

class AndersonConvergence(Convergence):
    def __init__(self, stage: Any) -> None: ...

class FirstOrderConvergence(Convergence):
    spent: float
    review_at: float
    anderson_stalled: bool
    stalled: bool
    gives_up: bool
    prefers_newton: bool
    def __init__(
        self, stage: FirstOrder, workspace: Workspace, kkt: KKTAnalysis | None, after_newton: bool
    ) -> None: ...

class InteriorPointConvergence(Convergence):
    drifts: bool
    wants_polish: bool
    has_stalled: bool
    def __init__(self, stage: InteriorPoint, may_polish: bool, aborts_early: bool) -> None: ...

class PolishConvergence(Convergence):
    def __init__(self, stage: Polish, most_steps: int, curved_rows: int) -> None: ...
