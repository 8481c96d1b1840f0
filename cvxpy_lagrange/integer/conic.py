"""A node's continuous problem, with its cones as they are, solved by the engine."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cvxpy_lagrange.engine.solve import solve
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.integer.disaggregation import exponents, first_triple
from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.linalg.algebra import assembled, product, where
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings

# The model is scaled, and its bounds must be well within the usual gap.
TOLERANCE = 1e-7
MOST_ITERATIONS = 5000
# Where the offset cancels the objective, the engine allows for rounding of up to this share.
CANCELLING = 1e-10


class Unbounded(Exception):
    """A continuous problem has an improving ray."""


class ConicRelaxation:
    """Solves the model within other bounds on its integer variables, and counts `iterations`."""

    def __init__(self, model: Model, settings: Settings, deadline: Deadline) -> None:
        self._model, self._deadline, self.iterations = model, deadline, 0
        self._settings = replace(
            settings, eps_abs=TOLERANCE, eps_rel=TOLERANCE, gap_abs=None, gap_rel=None,
            max_iter=MOST_ITERATIONS,
        )  # fmt: skip
        self._workspace: Workspace | None = None

    def _set_up(self) -> Workspace:
        model, n = self._model, self._model.q.size
        rows, is_equality = model.A.with_identity(), np.append(model.low == model.high, [False] * n)
        self._equal = where(is_equality)
        self._above, self._below = (
            where(
                ~is_equality & np.append(np.isfinite(limit), np.isfinite(bound) | model.is_integer)
            )
            for limit, bound in ((model.high, model.upper), (model.low, model.lower))
        )
        self._rotation, cones = _as_second_order(model)
        negated = rows.take(self._below).stacked(product(self._rotation, model.G))
        A = rows.take(np.append(self._equal, self._above))
        A = A.stacked(negated.scaled(np.full(negated.rows, -1.0), np.ones(n)))
        cones = replace(cones, zero=self._equal.size, nonneg=self._above.size + self._below.size)
        self._problem = ConicProblem.in_plain_units(model.P, model.q, A, np.zeros(A.rows), cones)
        self._problem.constant = model.offset
        return Workspace(self._deadline)

    def solve(
        self, lower: Vector, upper: Vector, cutoff: float
    ) -> tuple[float, Vector, Vector | None]:
        """Return a bound, a point, and the cones' multipliers if the solve was decided.

        The bound is inf for an infeasible problem, and -inf for one that was not decided.
        """
        workspace = self._workspace = self._workspace or self._set_up()
        model = self._model
        high, low = np.append(model.high, upper), np.append(model.low, lower)
        b = [high[self._equal], high[self._above], -low[self._below], self._rotation @ model.h]
        problem = replace(self._problem, b=np.concatenate(b))
        settings = replace(
            self._settings,
            time_limit=self._deadline.remaining(),
            cutoff=cutoff if cutoff < math.inf else None,
        )
        outcome = solve(workspace, problem, settings)
        self.iterations += outcome.iterations
        x, _, y = outcome.point
        y = self._rotation.transposed_times(y[problem.cones.flat_rows :].copy())
        match outcome.ending:
            case Ending.TIME:
                raise OutOfTime
            case Ending.RAY:
                raise Unbounded
            case Ending.INFEASIBLE:
                return math.inf, x, y
            case Ending.CUTOFF:
                return math.nextafter(cutoff, math.inf), x, y
            case Ending.OPTIMAL:
                error = outcome.gap + TOLERANCE * (1 + abs(outcome.objective + model.offset))
                return outcome.objective - error - CANCELLING * abs(outcome.objective), x, y
        return -math.inf, np.where(np.isfinite(x), x, 0), None


def _as_second_order(model: Model) -> tuple[Matrix, Cones]:
    """Return the map that turns the power cones of exponent ½ into second-order ones."""
    alpha, m = exponents(model), model.G.rows
    a = first_triple(model) + 3 * where(alpha == 0.5)
    others = np.setdiff1d(np.arange(m), [a, a + 1, a + 2])
    head = 3 * np.arange(a.size)
    rotation = assembled(
        (m, m), (head, a, 0.5), (head, a + 1, 0.5), (head + 1, a, 0.5), (head + 1, a + 1, -0.5),
        (head + 2, a + 2, 1), (np.arange(3 * a.size, m), others, 1),
    )  # fmt: skip
    return rotation, replace(
        model.cones,
        soc=[3] * a.size + [*model.cones.soc],
        power=alpha[(alpha > 0) & (alpha != 0.5)],
    )
