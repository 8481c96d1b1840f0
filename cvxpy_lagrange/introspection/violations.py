"""How far the Variables' values are from meeting each constraint.

CVXPY's `violation()` will not do. It may be one norm for a whole constraint, so that a large entry
hides a small one's error, and for some cones it solves a problem.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import constraints as kinds
from cvxpy.atoms.affine.add_expr import AddExpression

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.sets import ExponentialCone, PowerCone


def magnitudes(value: Any) -> Vector:
    """Return the sizes of an array's entries, or those of a list of arrays end to end."""
    if isinstance(value, list | tuple):
        return np.concatenate([magnitudes(part).ravel("F") for part in value])
    return np.abs(_dense(value)).astype(float)


def relative_violations(problem: cp.Problem) -> Iterator[tuple[cp.Constraint, Vector]]:
    """Yield each constraint with the violation of each entry or cone, over 1 + its sides' size.

    The constraints that the variables' attributes imply are included.
    """
    implied = [constraint for variable in problem.variables() for constraint in variable.domain]
    for constraint in (*problem.constraints, *implied):
        with np.errstate(all="ignore"):
            violation = np.asarray(_relative_violation(constraint))
        yield constraint, violation


def fractionality(problem: cp.Problem) -> float:
    """Return the largest distance of an integer variable from a value that it may take."""
    whole = [each for each in problem.variables() if each.boolean_idx or each.integer_idx]
    return max((float(np.max(abs(v.value - v.project(v.value)))) for v in whole), default=0.0)


def _relative_violation(constraint: Any) -> Any:
    sides = [_dense(side.value) for side in constraint.args]
    if isinstance(constraint, kinds.Equality | kinds.Inequality):
        miss, size = sides[0] - sides[1], abs(sides[0]) + abs(sides[1])
        miss = abs(miss) if isinstance(constraint, kinds.Equality) else np.maximum(miss, 0)
    elif isinstance(constraint, kinds.Zero | kinds.NonPos | kinds.NonNeg):
        miss, size = magnitudes(constraint.residual), _size_of_terms(constraint.args[0])
    elif isinstance(constraint, kinds.PSD):
        return _indefiniteness(sides[0], _size_of_terms(constraint.args[0]))
    elif isinstance(constraint, kinds.SOC):
        norms = _norms(sides[1], constraint.axis).reshape(sides[0].shape)
        miss, size = np.maximum(norms - sides[0], 0), norms + abs(sides[0])
    elif type(constraint).__name__ == "RSOC":  # RSOC(y, z, x) is ‖x‖² ≤ 2yz, from CVXPY 1.10
        y, z, x = np.broadcast_arrays(*map(np.ravel, sides[:2]), _norms(sides[2], constraint.axis))
        matrices = np.array([[y, x], [x, 2 * z]]).transpose(2, 0, 1)
        return _indefiniteness(matrices, abs(matrices))
    elif isinstance(constraint, kinds.ExpCone | kinds.PowCone3D):
        miss, size = _distances(constraint, sides), sum(map(abs, sides))
    elif isinstance(constraint, kinds.PowConeND):
        (bases, bound), axis = sides, constraint.axis
        means = np.prod(np.maximum(bases, 0) ** constraint.alpha.value, axis=axis)
        miss = np.maximum(abs(bound) - means, np.maximum(-bases.min(axis=axis), 0))
        size = abs(bases).max(axis=axis) + abs(bound)
    else:
        miss, size = magnitudes(constraint.violation()), sum(abs(side).max() for side in sides)
    return miss / (1 + np.nan_to_num(size))


def _dense(value: Any) -> Any:
    return value.toarray() if sp.issparse(value) else 1.0 * np.asarray(value)


def _size_of_terms(expression: Any) -> Any:
    """Return the size of the sides of a constraint that is stated as their difference."""
    terms = expression.args if isinstance(expression, AddExpression) else [expression]
    return sum(magnitudes(term.value) for term in terms)


def _norms(columns: Any, axis: int) -> Any:
    return np.ravel(np.linalg.norm(columns, axis=axis if columns.ndim > 1 else None))


def _indefiniteness(matrices: Any, sizes: Any) -> Any:
    """Return how negative each least eigenvalue is, with the diagonal's sizes scaled to 1."""
    if not np.isfinite(matrices).all():
        return np.full(matrices.shape[:-2], np.nan)
    roots = np.sqrt(1 + np.diagonal(sizes, axis1=-2, axis2=-1))
    scaled = matrices / roots[..., None] / roots[..., None, :]
    return np.maximum(-np.linalg.eigvalsh(scaled + scaled.conj().swapaxes(-1, -2))[..., 0] / 2, 0)


def _distances(constraint: Any, sides: list[Any]) -> Any:
    points = np.column_stack([np.ravel(side) for side in sides])
    is_power = isinstance(constraint, kinds.PowCone3D)
    cone = PowerCone(np.ravel(constraint.alpha.value)) if is_power else ExponentialCone()
    distances = np.linalg.norm(cone.prox(points.ravel(), 1).reshape(-1, 3) - points, axis=1)
    return distances.reshape(sides[0].shape)
