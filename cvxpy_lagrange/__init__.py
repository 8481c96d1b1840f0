"""Accelerated Lagrangian methods for CVXPY. Importing this registers the solver LAGRANGE_NE."""

from importlib.util import find_spec as _find_spec

if _find_spec("cvxpy_lagrange.linalg.arrays") is None:
    raise ImportError(
        "cvxpy_lagrange's compiled modules are not built. In the checkout, run `make build`, "
        "or `pip install -e .` in your own environment."
    )

from cvxpy_lagrange import plot, prox
from cvxpy_lagrange.backend.solver import LAGRANGE_NE
from cvxpy_lagrange.backend.versions import register as _register
from cvxpy_lagrange.blocks.block import Block
from cvxpy_lagrange.blocks.problem import BlockProblem
from cvxpy_lagrange.report.citation import cite
from cvxpy_lagrange.report.compare import compare
from cvxpy_lagrange.report.explain import explain

__version__ = "0.1.0"
__all__ = ["LAGRANGE_NE", "Block", "BlockProblem", "cite", "compare", "explain", "plot", "prox"]

_register(LAGRANGE_NE())
