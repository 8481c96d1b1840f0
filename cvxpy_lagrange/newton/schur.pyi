from cvxpy_lagrange.cones.psd_path import PSDPath
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.newton.coefficients import Coefficients

class Schur:
    entries: float
    work: float
    widest: int
    bytes: float
    def __init__(self, matrices: Coefficients, has_formulas: bool = True) -> None: ...
    def prepare(self, first: int = 0) -> tuple[Indices, Indices]: ...
    def values(self, path: PSDPath) -> tuple[Vector, Vector]: ...
