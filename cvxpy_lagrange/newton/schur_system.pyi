from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.psd_path import PSDPath
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.newton.elimination import Elimination
from cvxpy_lagrange.newton.schur import Schur
from cvxpy_lagrange.newton.system import KKTSystem

class SchurSystem(KKTSystem):
    def __init__(
        self,
        At: Matrix,
        cone: Product,
        path: PSDPath,
        form: Elimination,
        schur: Schur | None,
        solver: LDL | None,
    ) -> None: ...
