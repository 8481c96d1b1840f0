from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.iterate import Iterate

class Candidates:
    iterate: Iterate
    def __init__(self, iterate: Iterate, flat_rows: int) -> None: ...
    def find(self, check: int) -> tuple[list[Vector], list[Vector]]: ...
