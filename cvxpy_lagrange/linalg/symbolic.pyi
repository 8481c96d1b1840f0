from cvxpy_lagrange.linalg.subtrees import Domains
from cvxpy_lagrange.linalg.tree import EliminationTree

class SymbolicFactor:
    size: int
    entries: int
    scalars: int
    panels: int
    domains: int
    top: int
    stored: int
    factor_work: float
    solve_work: float
    bytes: float
    def __init__(self, tree: EliminationTree, domains: Domains | None = None) -> None: ...
    @property
    def is_built(self) -> bool: ...
    def panel_shapes(self) -> list[tuple[int, int]]: ...
