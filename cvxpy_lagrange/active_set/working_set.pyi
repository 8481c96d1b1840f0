from cvxpy_lagrange.linalg.sparse import Matrix

class WorkingSet:
    is_definite: bool
    def __init__(self, P: Matrix, A: Matrix, zero: int) -> None: ...
