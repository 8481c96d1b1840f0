from cvxpy_lagrange.active_set.method import ActiveSet
from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.problem import ConicProblem, Guess, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.reductions.reduction import Stack
from cvxpy_lagrange.translator.form import BlockForm
from cvxpy_lagrange.translator.piecewise import PiecewiseForm

class History:
    first_order_work: float
    polishes_to_skip: int
    polish_backoff: int
    exact_p1_failed: bool

class Workspace:
    deadline: Deadline
    analyses: Analyses
    stack: Stack
    history: History
    given: ConicProblem
    reduced: ConicProblem
    settings: Settings
    cone: Product
    form: BlockForm
    piecewise: PiecewiseForm | None
    kkt: KKTAnalysis | None
    point: Point | None
    start: Point | Guess | None
    reach: float
    active_set: ActiveSet | None
    is_reused: bool
    is_general: bool
    def __init__(
        self, deadline: Deadline | None = None, analyses: Analyses | None = None
    ) -> None: ...
    def forget(self) -> None: ...
    def load(
        self,
        problem: ConicProblem,
        settings: Settings,
        every_face: bool = False,
        centred: Stack | None = None,
    ) -> None: ...
    def make_solvers(self, *, cg_work: float) -> None: ...
    def reset_penalty(self) -> None: ...
    def analysis(self) -> KKTAnalysis: ...
    def lower_bound(self, point: Point) -> float: ...
