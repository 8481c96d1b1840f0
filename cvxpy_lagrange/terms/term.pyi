from cvxpy_lagrange.cones.cone import Projection
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.terms.search import Search

class Term:
    name: str
    size: int
    count: int
    work: float
    rows: Indices
    group_sizes: Indices
    slopes: Vector | None
    def proximal(self, v: Vector, steps: Vector) -> Vector: ...
    def restore(self, u: Vector, w: Vector, x: Vector, s: Vector, y: Vector) -> None: ...

class Indicator(Term):
    def __init__(
        self, cone: Projection, search: Search | None = None, rows: Indices | None = None
    ) -> None: ...
