from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.psd_path import NesterovTodd
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.newton.coefficients import Coefficients
from cvxpy_lagrange.newton.elimination import Elimination
from cvxpy_lagrange.newton.schur_system import SchurSystem

def predicted_cost(form: Elimination) -> tuple[float, float]: ...

class OrthogonalSystem(SchurSystem):
    def __init__(
        self,
        At: Matrix,
        cone: Product,
        path: NesterovTodd,
        form: Elimination,
        matrices: Coefficients,
    ) -> None: ...
