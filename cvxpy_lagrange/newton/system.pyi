from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.refinement import Refined
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

class KKTSystem(Refined):
    cone: Cone
    solver: LDL
    def __init__(
        self, P: Matrix, A: Matrix, At: Matrix, cone: Cone, solver: LDL | None, more: int = 0
    ) -> None: ...
    def is_factored(self) -> bool: ...
    def balanced(self, y: Vector) -> Vector: ...
    def path_step(
        self,
        s: Vector,
        y: Vector,
        t: float,
        sigma: float,
        delta: float,
        dual: Vector,
        primal: Vector,
    ) -> tuple[Vector, Vector, float]: ...
