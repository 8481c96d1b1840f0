"""Functions with a prox, for `Block`. The names here are public; the modules behind are not."""

from cvxpy_lagrange.prox.adapter import PyProximal
from cvxpy_lagrange.prox.function import Function
from cvxpy_lagrange.prox.norms import L1, L2, ElasticNet, GroupL2, Huber, NegLogDet, NuclearNorm
from cvxpy_lagrange.prox.quadratics import LeastSquares, Linear, Quadratic, Zero
from cvxpy_lagrange.prox.separable import SeparableSum
from cvxpy_lagrange.prox.sets import (
    Ball,
    Box,
    ExponentialCone,
    NonnegativeCone,
    PowerCone,
    PSDCone,
    SecondOrderCone,
    Simplex,
    ZeroCone,
)

__all__ = [
    "L1", "L2", "Ball", "Box", "ElasticNet", "ExponentialCone", "Function", "GroupL2", "Huber",
    "LeastSquares", "Linear", "NegLogDet", "NonnegativeCone", "NuclearNorm", "PSDCone", "PowerCone",
    "PyProximal", "Quadratic", "SecondOrderCone", "SeparableSum", "Simplex", "Zero", "ZeroCone",
]  # fmt: skip
