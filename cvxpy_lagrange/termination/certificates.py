"""Proofs that a problem has no solution.

A candidate is cleaned of small entries, and must then hold entry by entry: each sum that should
vanish is tiny beside its own terms. A test in norm alone would also accept a feasible problem
whose solution is merely huge.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem

TOLERANCE = 1e-8
# A sum this small beside its terms is zero, as far as arithmetic can tell.
ROUNDING = 1e-14
# The contradiction must stand this far clear of the terms that make it.
LEAST_MARGIN = 1e-11
NOISE_LEVELS = (0, 1e-13, 1e-10, 1e-7, 1e-4)


def _cleanings(candidate: Vector) -> Iterator[Vector]:
    unit = candidate / (np.abs(candidate).max(initial=0) or 1)
    sizes, count = np.abs(unit), -1
    for level in NOISE_LEVELS:
        kept = sizes > level
        if count != (count := int(kept.sum())):
            yield unit * kept


def _is_negative(u: Vector, v: Vector, margin: float = LEAST_MARGIN) -> bool:
    return -float(u @ v) > margin * float(np.abs(u) @ np.abs(v))


def _vanishes(sums: Vector, terms: Vector, scale: float) -> bool:
    allowed = np.maximum(TOLERANCE * np.minimum(terms, scale), ROUNDING * terms)
    return bool((np.abs(sums) <= allowed).all())


def infeasibility_proof(problem: ConicProblem, cone: Cone, candidate: Vector) -> Vector | None:
    """A y in the dual cone with Aᵀy = 0 and bᵀy = -1."""
    for cleaned in _cleanings(candidate):
        y = cone.snapped(cleaned)
        if is_contradiction(problem, y, margin := -float(problem.b @ y)):
            return y / margin
    return None


def descent_ray(problem: ConicProblem, cone: Cone, candidate: Vector) -> Vector | None:
    """An x with Px = 0, -Ax in the cone and qᵀx = -1."""
    for x in _cleanings(candidate):
        if is_ray(problem, cone, x, margin := -float(problem.q @ x)):
            return x / margin
    return None


def is_contradiction(
    problem: ConicProblem, y: Vector, scale: float = math.inf, margin: float = LEAST_MARGIN
) -> bool:
    """Whether Aᵀy = 0 and bᵀy < 0. On equilibrated data, `scale` caps the size of the terms."""
    b = np.where(y != 0, problem.b, 0)  # An infinite bound has no multiplier.
    if (origin := problem.units.origin) is not None:  # The shift has left its rounding in b.
        b = b + ROUNDING * np.sign(y) * problem.A.terms(origin)
    return _is_negative(b, y, margin) and _vanishes(problem.At @ y, problem.At.terms(y), scale)


def is_ray(
    problem: ConicProblem, cone: Cone, x: Vector, scale: float = math.inf, far: float = math.inf
) -> bool:
    """Whether Px = 0, -Ax is in the cone and qᵀx < 0. Bounds from `far` up do not count."""
    if not (_is_negative(problem.q, x) and _vanishes(problem.P @ x, problem.P.terms(x), scale)):
        return False
    cones, image, terms = problem.cones, problem.A @ x, problem.A.terms(x)
    flat, sizes = cones.flat_rows, cones.curved_sizes
    if sizes.size:
        starts = np.cumsum(sizes) - sizes
        terms[flat:] = np.repeat(np.maximum.reduceat(terms[flat:], starts), sizes)
    image[cones.zero : flat][problem.b[cones.zero : flat] >= far] = 0
    return _vanishes(image + cone.projection(-image), terms, scale)
