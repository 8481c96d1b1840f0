from cvxpy_lagrange.linalg.deadline import Deadline

class SeparatorSearch:
    def __init__(self, size: int, deadline: Deadline) -> None: ...
