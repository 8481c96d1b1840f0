from cvxpy_lagrange.cones.cone import Cone

class Zero(Cone):
    def __init__(self, size: int) -> None: ...
