from collections.abc import Sequence

from cvxpy_lagrange.cones.cone import Cone

class SecondOrder(Cone):
    def __init__(self, sizes: Sequence[int]) -> None: ...
