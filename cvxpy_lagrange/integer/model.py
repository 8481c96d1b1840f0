"""A mixed-integer problem in the form that the search works on, and changes of its variables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.algebra import ROUNDING, affine, congruent, product, where, widened
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import Cones, curved_starts, describe, diagonal_rows
from cvxpy_lagrange.model.problem import ConicProblem

CONTINUOUS = -1
CANCELLATION = 1e3


@dataclass(slots=True)
class Model:
    """Minimise ½xᵀPx + qᵀx + offset with low ≤ Ax ≤ high, Gx + h in the curved cones, and bounds.

    `source` is an integer variable's place among the user's integers, or else CONTINUOUS.
    The user's values are `shifts` from the model's, which are 0 for those that are gone.
    Continuous variables are never mapped back.
    """

    P: Matrix
    q: Vector
    offset: float
    A: Matrix
    low: Vector
    high: Vector
    G: Matrix
    h: Vector
    cones: Cones
    lower: Vector
    upper: Vector
    source: Indices
    shifts: Vector

    @classmethod
    def of(cls, problem: ConicProblem, integers: Indices) -> Model:
        cones, n = problem.cones, problem.q.size
        flat, curved = np.split(np.arange(cones.rows, dtype=np.int32), [cones.flat_rows])
        source, free = np.full(n, CONTINUOUS, np.int32), np.full(n, np.inf)
        source[integers] = np.arange(integers.size)
        model = cls(
            problem.P, problem.q, problem.offset, problem.A.take(flat),
            np.where(flat < cones.zero, problem.b[flat], -np.inf), problem.b[flat],
            problem.A.take(curved).scaled(np.full(curved.size, -1.0), np.ones(n)),
            problem.b[curved], replace(cones, zero=0, nonneg=0), -free, free, source,
            np.zeros(integers.size),
        )  # fmt: skip
        signed = nonnegative_rows(model.cones)
        return model.with_rows(model.G.take(signed), -model.h[signed], np.inf)

    @property
    def is_integer(self) -> Any:
        return self.source != CONTINUOUS

    @property
    def is_binary(self) -> Any:
        return self.is_integer & (self.lower >= 0) & (self.upper <= 1)

    def integer_values(self, x: Vector) -> Vector:
        """Return the values of all the user's integer variables, from a point of this model."""
        values, own = self.shifts.copy(), self.is_integer
        values[self.source[own]] += np.round(x[own])
        return values + 0.0  # not -0

    def with_rows(self, rows: Matrix, low: Any, high: Any) -> Model:
        low, high = np.full(rows.rows, low, float), np.full(rows.rows, high, float)
        return replace(
            self,
            A=self.A.stacked(rows),
            low=np.concatenate([self.low, low]),
            high=np.concatenate([self.high, high]),
        )

    def with_only_rows(self, is_kept: Any) -> Model:
        rows = where(is_kept)
        return replace(self, A=self.A.take(rows), low=self.low[rows], high=self.high[rows])

    def with_variables(self, costs: Vector, lower: float) -> Model:
        """Return the model with more continuous variables, which have no upper bound."""
        count, n = costs.size, self.q.size + costs.size
        return replace(
            self,
            P=widened(self.P, n).stacked(Matrix.zeros(count, n)),
            q=np.concatenate([self.q, costs]),
            A=widened(self.A, n),
            G=widened(self.G, n),
            lower=np.concatenate([self.lower, np.full(count, lower)]),
            upper=np.concatenate([self.upper, np.full(count, np.inf)]),
            source=np.concatenate([self.source, np.full(count, CONTINUOUS, np.int32)]),
        )

    def substituted(self, kept: Indices, origin: Vector, T: Matrix | None = None) -> Model:
        """Return the model in the kept variables z, with x = origin + Tz. By default T selects."""
        slope = self.P @ origin
        if T is None:
            A, G = (M.submatrix(np.arange(M.rows, dtype=np.int32), kept) for M in (self.A, self.G))
            P, q = self.P.submatrix(kept, kept), affine(self.P, origin, self.q)[kept]
        else:
            A, G, P = product(self.A, T), product(self.G, T), congruent(self.P, T)
            q = affine(T.T, self.q + slope, 0.0)
        low, high = (affine(self.A, -origin, limit) for limit in (self.low, self.high))
        # An inequality whose limit cancels is loosened by the rounding that this may leave.
        terms = self.A.terms(origin) * (low < high)
        for limit, sign in (low, -1), (high, 1):
            limit += sign * ROUNDING * terms * ((limit != 0) & (terms > CANCELLATION * abs(limit)))
        return Model(
            P, q, self.offset + float(origin @ (self.q + slope / 2)),
            A, low, high,
            G, affine(self.G, origin, self.h), self.cones,
            (self.lower - origin)[kept], (self.upper - origin)[kept], self.source[kept],
            self.integer_values(origin),
        )  # fmt: skip

    def centred(self, point: Vector) -> Model:
        """Return the model measured from an accepted point, which then meets its rows exactly."""
        model = self.substituted(np.arange(point.size, dtype=np.int32), point)
        is_equality = self.low == self.high
        low = np.where(is_equality, 0, np.minimum(model.low, 0))
        return replace(model, low=low, high=np.where(is_equality, 0, np.maximum(model.high, 0)))

    def __str__(self) -> str:
        cones = f", {describe(self.cones)}" if self.cones.rows else ""
        integers = np.count_nonzero(self.is_integer)
        return f"{self.q.size:,} variables ({integers:,} integer), {self.A.rows:,} rows{cones}"


def nonnegative_rows(cones: Cones) -> Indices:
    """Return the rows that these curved cones keep nonnegative."""
    soc, psd, exp, power = curved_starts(cones)
    diagonals = diagonal_rows(psd, cones.psd)
    return np.concatenate([soc, *diagonals, exp + 1, exp + 2, power, power + 1]).astype(np.int32)
