from collections.abc import Sequence

from cvxpy_lagrange.cones.triple import Triples
from cvxpy_lagrange.linalg.types import Vector

class Power(Triples):
    def __init__(self, alphas: Sequence[float] | Vector) -> None: ...
