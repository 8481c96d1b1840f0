from cvxpy_lagrange.cones.cone import Cone

class Triples(Cone):
    def __init__(self, count: int) -> None: ...
