from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import Cones

class Jacobian:
    slopes: Vector
    kinks: int
    def __init__(self, cones: Cones, cone: Product) -> None: ...
    def take(self, v: Vector, tolerance: float) -> None: ...
    def rotated(self, z: Vector, back: bool = False) -> Vector: ...
