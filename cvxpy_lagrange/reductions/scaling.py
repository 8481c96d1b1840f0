"""Equilibration, and the normalisation of b and the objective.

Â = EAD,  b̂ = rEb,  q̂ = cDq,  P̂ = (c/r)DPD,  and so  x̂ = rD⁻¹x,  ŝ = rEs,  ŷ = cE⁻¹y.
"""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.linalg.arrays import extremes, ones
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point, Units
from cvxpy_lagrange.reductions.equilibrate import ruiz
from cvxpy_lagrange.reductions.reduction import Reduction
from cvxpy_lagrange.reductions.units import LogFit, magnitudes

# Units that differ by less than this are taken to be the user's choice, and are kept.
ORDINARY_SPREAD = 100
# New vectors within this factor of the old ones' size keep the scaling, and so the factors.
REUSABLE_DRIFT = 100.0
# The least share of the largest entry of b or q that the tolerance treats as their typical size.
LEAST_TYPICAL = 1e-3


class Scaling(Reduction):
    """Scales the rows, the columns, the solution and the objective to a size near 1."""

    def __init__(self, problem: ConicProblem, deadline: Deadline) -> None:
        P, A, cones = problem.P, problem.A, problem.cones
        groups = cones.flat_rows, cones.curved_sizes
        units = LogFit(P, problem.q, A, problem.b, *groups, deadline)
        rows, columns, cost, spread = units.scales()
        if spread > ORDINARY_SPREAD:
            units.discount_noise()
            rows, columns, cost, spread = units.scales()
        if spread <= ORDINARY_SPREAD:
            rows, columns, cost = ones(A.rows), ones(A.cols), 1.0
        ruiz(P, A, *groups, rows, columns, cost)
        deadline.check()
        curvature = magnitudes(P.diagonal() * columns * columns)[2] if P.nnz else 0.0
        slope = magnitudes(columns * problem.q)[0]
        size = _solution_size(problem, rows * problem.b, slope, curvature)
        self._solution = 1 / size
        self._cost = 1 / (max(slope, curvature * size) or 1.0)
        self._primal, self._slack = self._solution / columns, self._solution * rows
        self._dual, self._gradient = self._cost / rows, self._cost * columns
        self._matrices = (
            P.scaled(self._gradient * size, columns),
            A.scaled(rows, columns),
            problem.At.scaled(columns, rows),
        )
        self._curvature, self._sizes = curvature * size * self._cost, (0.0, 0.0)

    def update(self, problem: ConicProblem) -> ConicProblem | None:
        """Return the scaled problem; None if q or b is far in size from those first given."""
        q, b = self._gradient * problem.q, self._slack * problem.b
        (q_peak, q_typical, _), (b_peak, b_typical, _) = magnitudes(q), magnitudes(b)
        sizes = max(q_peak, self._curvature, 1e-100), max(b_peak, 1e-100)
        if not self._sizes[0]:
            self._sizes = sizes
        drifts = sizes[0] / self._sizes[0], sizes[1] / self._sizes[1]
        if not 1 / REUSABLE_DRIFT < min(drifts) <= max(drifts) < REUSABLE_DRIFT:
            return None
        primal = min(max(b_typical or 1.0, LEAST_TYPICAL), 1.0)
        dual = min(max(q_typical or 1.0, LEAST_TYPICAL), 1.0)
        factor = self.objective_factor
        units = Units(
            np.minimum(self._slack * problem.units.rows, primal),
            np.minimum(self._gradient * problem.units.columns, dual),
            min(factor * problem.units.cost, primal * dual),
            self._primal * problem.units.variables,
            None if problem.units.origin is None else self._primal * problem.units.origin,
        )
        P, A, At = self._matrices
        constants = factor * problem.offset, factor * problem.constant
        return ConicProblem(P, q, A, At, b, problem.cones, units, *constants)

    @property
    def objective_factor(self) -> float:
        return self._cost * self._solution

    def apply(self, point: Point) -> Point:
        return Point(self._primal * point.x, self._slack * point.s, self._dual * point.y)

    def undo(self, point: Point, direction: bool = False) -> Point:
        return Point(point.x / self._primal, point.s / self._slack, point.y / self._dual)


def _solution_size(problem: ConicProblem, b: Vector, slope: float, curvature: float) -> float:
    """Estimate the size of x.

    Rows that the origin violates force x out; the others are only bounds, and may be huge.
    """
    zero, flat = problem.cones.zero, problem.cones.flat_rows
    forcing = max(magnitudes(b[:zero])[0], -extremes(b[zero:flat])[0], magnitudes(b[flat:])[0])
    bound = magnitudes(b)[1]
    if curvature and slope:
        bound = min(bound or np.inf, slope / curvature)
    return max(forcing, bound if curvature and slope else 0) or bound or 1.0
