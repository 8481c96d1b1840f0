from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix

def is_semidefinite(P: Matrix, allowance: float, deadline: Deadline) -> bool: ...
def require_convex(
    P: Matrix, in_doubt: bool, deadline: Deadline, analyses: Analyses | None = None
) -> None: ...
