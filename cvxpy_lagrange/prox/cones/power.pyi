from collections.abc import Sequence

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.cones.triple import Triples

class Power(Triples):
    def __init__(self, alphas: Sequence[float] | Vector) -> None: ...
