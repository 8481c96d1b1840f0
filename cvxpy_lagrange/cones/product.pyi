from collections.abc import Sequence

from cvxpy_lagrange.cones.cone import Cone

class Product(Cone):
    parts: tuple[Cone, ...]
    def __init__(self, parts: Sequence[Cone], threads: int = 1) -> None: ...
