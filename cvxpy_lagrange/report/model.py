"""Reading a user's CVXPY model without changing it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.sets import ExponentialCone, PowerCone


def magnitudes(value: Any) -> Vector:
    return np.abs(value.toarray() if sp.issparse(value) else np.asarray(value)).astype(float)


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
