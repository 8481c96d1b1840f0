"""Reading a user's CVXPY model without changing it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.dqcp2dcp.dqcp2dcp import Dqcp2Dcp
from cvxpy.reductions.solvers.bisection import _lower_problem

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.sets import ExponentialCone, PowerCone


def magnitudes(value: Any) -> Vector:
    return np.abs(value.toarray() if sp.issparse(value) else np.asarray(value)).astype(float)


def was_geometric(problem: cp.Problem) -> bool:
    """Whether the problem was compiled under gp=True. Some problems can be compiled either way."""
    return bool(problem._cache.gp()) or not problem.is_dcp()


def was_bisected(problem: cp.Problem) -> bool:
    """Whether the last solve was qcp=True's bisection, which leaves `solver_stats` as it was."""
    if problem.solution is None or problem.is_dcp() or not problem.is_dqcp():
        return False
    stats = problem.solver_stats
    return stats is None or stats.solve_time != problem.solution.attr.get(cp.settings.SOLVE_TIME)


def convex_parts(constraint: cp.Constraint) -> list[cp.Constraint]:
    """Return the convex constraints that bisection puts in place of this one."""
    if constraint.is_dcp():
        return [constraint]
    family, _ = Dqcp2Dcp().apply(cp.Problem(cp.Minimize(0), [constraint]))
    return list(_lower_problem(family._bisection_data.feas_problem).constraints)


@contextmanager
def preserved(problem: cp.Problem) -> Iterator[None]:
    """Put back the values and duals that solving another Problem on these leaves would change."""
    duals = [dual for constraint in problem.constraints for dual in constraint.dual_variables]
    saved = [(leaf, leaf._value) for leaf in (*problem.variables(), *duals)]
    try:
        yield
    finally:
        for leaf, value in saved:
            leaf._value = value


def relative_violations(problem: cp.Problem) -> Iterator[tuple[cp.Constraint, Vector]]:
    """Yield each constraint with its violation, divided by 1 + the size of its sides.

    The constraints that the variables' attributes imply are included.
    """
    implied = [constraint for variable in problem.variables() for constraint in variable.domain]
    for constraint in (*problem.constraints, *implied):
        with np.errstate(all="ignore"):
            sides = [magnitudes(side.value) for side in constraint.args]
            violation = magnitudes(_violation(constraint))
            if any(side.shape not in ((), violation.shape) for side in sides):
                sides = [side.max(initial=0) for side in sides]
            yield constraint, violation / (1 + np.nan_to_num(sum(sides)))


def _violation(constraint: cp.Constraint) -> Any:
    """Return a constraint's violation, entry by entry or cone by cone.

    CVXPY measures exponential and power cones by solving a problem, which is slow and depends on
    a solver, so they are measured directly.
    """
    if isinstance(constraint, cp.ExpCone | cp.PowCone3D):
        points = np.column_stack([np.ravel(side.value) for side in constraint.args]).astype(float)
        is_power = isinstance(constraint, cp.PowCone3D)
        cone = PowerCone(np.ravel(constraint.alpha.value)) if is_power else ExponentialCone()
        distances = np.linalg.norm(cone.prox(points.ravel(), 1).reshape(-1, 3) - points, axis=1)
        return distances.reshape(constraint.args[0].shape)
    if isinstance(constraint, cp.PowConeND):
        bases, bound = (np.asarray(side.value) for side in constraint.args)
        means = np.prod(np.maximum(bases, 0) ** constraint.alpha.value, axis=constraint.axis)
        return np.maximum(np.abs(bound) - means, np.maximum(-bases.min(axis=constraint.axis), 0))
    return constraint.violation()
