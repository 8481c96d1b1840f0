"""What differs between CVXPY 1.6 and 1.10."""

from __future__ import annotations

import sys
from typing import Any

import cvxpy.constraints
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

# From 1.9 CVXPY packs PSD triangles itself, and carries certificates to the constraints.
MODERN = hasattr(cvxpy.constraints, "SvecPSD")


class ConicBase(ConicSolver):
    """Asks for PSD blocks as scaled lower triangles. Older CVXPY has that layout's helpers on
    its SCS interface, which loads nothing of SCS."""

    EXP_CONE_ORDER = [0, 1, 2]  # noqa: RUF012
    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        SOC,
        ExpCone,
        PowCone3D,
        getattr(cvxpy.constraints, "SvecPSD", PSD),
    ]
    MIP_CAPABLE, MI_SUPPORTED_CONSTRAINTS = True, SUPPORTED_CONSTRAINTS

    if MODERN:
        from cvxpy.utilities.psd_utils import TriangleKind as _TriangleKind

        PSD_TRIANGLE_KIND, PSD_SQRT2_SCALING = _TriangleKind.LOWER, True
    else:
        psd_format_mat = staticmethod(vars(SCS)["psd_format_mat"].__func__)


def has_tensors(program: Any) -> bool:
    """Whether the data is a linear map of the Parameters. With CVXPY's DIFFENGINE it is not."""
    return hasattr(program, "A")


def objective_tensor(program: Any) -> Any:
    return program.q if hasattr(program, "q") else program.c


def dual_values(y: Any, inverse_data: Any) -> dict[int, Any]:
    extract = utilities.extract_dual_value if MODERN else vars(SCS)["extract_dual_value"].__func__
    constraints = [*inverse_data[ConicSolver.EQ_CONSTR], *inverse_data[ConicSolver.NEQ_CONSTR]]
    return dict(utilities.get_dual_values(y, extract, constraints))


def register(solver: ConicSolver) -> None:
    """Last in every list, so that CVXPY's choice of a default solver stays what it was."""
    name = solver.name()
    defines.SOLVER_MAP_CONIC[name] = solver
    listings = "INSTALLED_SOLVERS", "CONIC_SOLVERS", "INSTALLED_CONIC_SOLVERS"
    integer = "MI_SOLVERS", "MI_SOCP_SOLVERS", "INSTALLED_MI_SOLVERS"
    # skfolio copies the list when it is imported, which in a worker process comes first.
    copied = sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS"
    for module, listing in (*((defines, each) for each in listings + integer), copied):
        names = getattr(module, listing, None)
        if isinstance(names, list) and name not in names:
            names.append(name)
