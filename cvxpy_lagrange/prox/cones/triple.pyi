from cvxpy_lagrange.prox.cones.cone import Cone

class Triples(Cone):
    def __init__(self, count: int) -> None: ...
