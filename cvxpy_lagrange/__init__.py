"""Accelerated Lagrangian methods for CVXPY. Importing this registers the solver LAGRANGE_NE."""

import importlib as _importlib
import importlib.util as _util
import typing as _typing

if _util.find_spec("cvxpy_lagrange.linalg.arrays") is None:
    raise ImportError(
        "cvxpy_lagrange's compiled modules are not built. In the checkout, run `make build`, "
        "or `pip install .` in your own environment and import it from another folder."
    )

from cvxpy_lagrange import prox
from cvxpy_lagrange.backend.interface import LAGRANGE_NE
from cvxpy_lagrange.backend.interface import ImportingName as _ImportingName
from cvxpy_lagrange.backend.versions import register as _register
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.report.citation import cite
from cvxpy_lagrange.solver.interface import Solver

if _typing.TYPE_CHECKING:
    from cvxpy_lagrange import plot
    from cvxpy_lagrange.backend.derivatives import backward, derivative
    from cvxpy_lagrange.backend.qp_solvers import register_qpsolvers
    from cvxpy_lagrange.blocks.block import Block
    from cvxpy_lagrange.blocks.problem import BlockProblem
    from cvxpy_lagrange.diagnosis.conflict import conflict
    from cvxpy_lagrange.diagnosis.explain import explain
    from cvxpy_lagrange.diagnosis.repair import repair
    from cvxpy_lagrange.files.read import read
    from cvxpy_lagrange.report.compare import compare

__version__ = "0.1.0"
__all__ = [
    "LAGRANGE_NE",
    "NAME",
    "Block",
    "BlockProblem",
    "Cones",
    "Solver",
    "backward",
    "cite",
    "compare",
    "conflict",
    "derivative",
    "explain",
    "plot",
    "prox",
    "read",
    "register_qpsolvers",
    "repair",
]

NAME: str = _ImportingName(LAGRANGE_NE().name())

# What a plain solve does not need is loaded at its first use, to keep the import short.
_LATER = {
    "Block": "blocks.block",
    "BlockProblem": "blocks.problem",
    "backward": "backend.derivatives",
    "compare": "report.compare",
    "conflict": "diagnosis.conflict",
    "derivative": "backend.derivatives",
    "explain": "diagnosis.explain",
    "plot": "plot",
    "read": "files.read",
    "register_qpsolvers": "backend.qp_solvers",
    "repair": "diagnosis.repair",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in _LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _importlib.import_module(f"{__name__}.{_LATER[name]}")
    return module if name == "plot" else getattr(module, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_register(LAGRANGE_NE())
