"""Finding the entries of b and q that are only what rounding left of a zero."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.linalg.rounding import SUM_ERROR
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import Outcome
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Limits

# Constants that cancel leave some units in their last places: a number with few significant bits.
FEW_BITS = 20
# A proof rests on the entries that give it this share of what an equal part would.
LEAST_SHARE = 0.1


def without_noise(p: ConicProblem, tolerance: float, proof: Point | None) -> ConicProblem | None:
    """Return the problem with zeros for such entries under the tolerance; None if it has none.

    A model in tiny units has such entries too. So given the `proof` that it has no solution,
    only those on which that rests are suspect.
    """
    b = _cleaned(p.b, p.A, tolerance, 1.0, proof and proof.y)
    q = _cleaned(p.q, p.At, tolerance, abs(p.q).max(initial=0), proof and proof.x)
    return None if b is p.b and q is p.q else replace(p, b=b, q=q)


def is_harmless(given: ConicProblem, cleaned: ConicProblem, found: Outcome, limits: Limits) -> bool:
    """Whether the noise would move the cleaned problem's optimum by less than the tolerance."""
    (x, _, y), is_noise = found.point, given.b != cleaned.b
    change = abs(y[is_noise] @ given.b[is_noise]) + abs(x @ (given.q - cleaned.q))
    return bool(change <= limits.eps_abs + limits.eps_rel * abs(found.objective))


def _cleaned(
    values: Vector, rows: Matrix, tolerance: float, size: float, weights: Vector | None
) -> Vector:
    if not (is_small := (abs(values) <= max(tolerance, SUM_ERROR)) & (values != 0)).any():
        return values
    coefficients = np.where(rows.row_lengths(), rows.terms(np.ones(rows.cols)), 1)
    is_negligible = abs(values) <= SUM_ERROR * coefficients.clip(max=min(size, 1))
    is_noise = is_small & (is_negligible | (np.frexp(values)[0] * 2**FEW_BITS % 1 == 0))
    if weights is not None:  # The products add up to -1.
        is_noise &= weights * np.where(is_noise, values, 0) < -LEAST_SHARE / values.size
    return np.where(is_noise, 0.0, values) if is_noise.any() else values
