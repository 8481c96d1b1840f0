from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point

class Iterate:
    q: Vector
    b: Vector
    x: Vector
    s: Vector
    y: Vector
    objective: float
    complementarity: float
    curvature: float
    def __init__(self, problem: ConicProblem, cone: Cone) -> None: ...
    def load(
        self,
        x: Vector,
        s: Vector,
        y: Vector,
        sign: float = 1,
        project_s: bool = False,
        project_y: bool = False,
    ) -> None: ...
    def load_smoothed(self, x: Vector, s: Vector, y: Vector) -> None: ...
    def load_centre(self) -> None: ...
    def point(self) -> Point: ...
    def merit(self, beta: float) -> float: ...
    def balance(self) -> float: ...
    def sizes(self) -> tuple[float, float]: ...
    def norms(self) -> tuple[float, float]: ...
