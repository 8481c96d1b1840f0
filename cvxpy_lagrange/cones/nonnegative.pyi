from cvxpy_lagrange.cones.cone import Cone

class Nonnegative(Cone):
    def __init__(self, size: int) -> None: ...
