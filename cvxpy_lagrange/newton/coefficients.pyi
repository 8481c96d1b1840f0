from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.linalg.sparse import Matrix

class Coefficients:
    def __init__(self, cone: Semidefinite, columns: Matrix) -> None: ...
