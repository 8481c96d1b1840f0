"""The objective as the search sees it: scaled, without its constant, and a norm squared."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from cvxpy_lagrange.integer.model import Model, assembled, entries, where
from cvxpy_lagrange.linalg.rounding import CANCELLED

# Costs are looked at for a common divisor in up to so many decimal places.
MOST_DECIMALS = 4
# A bound within this share of a step of an attainable value is taken as that value.
STEP_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Objective:
    """The user's value for the search's f is v = unit·f + offset, or with a norm shift + √v.

    If `step` is positive, every integer point has an f that is a multiple of it.
    """

    unit: float = 1.0
    offset: float = 0.0
    shift: float | None = None
    step: float = 0.0

    def of_bound(self, bound: float) -> float:
        """Return the user's bound for one of the search's."""
        if self.step and math.isfinite(bound):
            bound = self.step * math.ceil(bound / self.step - STEP_TOLERANCE)
        value = self.unit * bound + self.offset
        return value if self.shift is None else self.shift + math.sqrt(max(value, 0))

    def of_value(self, value: float) -> float:
        """Return the search's value for one of the user's."""
        if self.shift is not None:
            if value < self.shift:
                return -math.inf
            value = (value - self.shift) ** 2
        return (value - self.offset) / self.unit

    def cutoff(self, value: float) -> float:
        """Return the search's bound above which the user's is at least this value."""
        bound = self.of_value(value)
        if self.step and math.isfinite(bound):
            return self.step * (math.ceil(bound / self.step) - 1 + 2 * STEP_TOLERANCE)
        return bound

    @property
    def typical(self) -> float:
        """The size of one term of the user's objective."""
        return self.unit if self.shift is None else math.sqrt(self.unit)


def with_norm_squared(model: Model) -> tuple[Model, float | None]:
    """If the objective is only a norm, return the model with its square, and the `shift`."""
    costly, cones, G = where(model.q), model.cones, model.G
    if model.P.nnz or costly.size != 1 or not cones.soc:
        return model, None
    t, (rows, columns, values) = costly[0], entries(G)
    own = where(columns == t)
    if own.size != 1 or model.is_integer[t] or (model.A.indices == t).any():
        return model, None
    head, entry, starts = rows[own[0]], values[own[0]], np.cumsum([0, *cones.soc])
    cone, weight, at_zero = starts.searchsorted(head), model.q[t] / entry, -model.h[head] / entry
    if not (cone < len(cones.soc) and starts[cone] == head and G.row_lengths()[head] == 1):
        return model, None
    is_free = model.upper[t] == np.inf and model.lower[t] <= at_zero + CANCELLED * abs(at_zero)
    if not (entry > 0 and weight > 0 and is_free):
        return model, None
    n, tail = model.q.size, np.arange(head + 1, starts[cone + 1], dtype=np.int32)
    others, new = np.delete(np.arange(G.rows), [head, *tail]), n + np.arange(tail.size)
    shape = tail.size, n + tail.size
    definitions = assembled(shape, entries(G.take(tail)), (new - n, new, -1))
    squared = replace(
        model.with_variables(np.zeros(tail.size), -np.inf),
        P=assembled((shape[1], shape[1]), (new, new, 2 * weight**2)),
        q=np.zeros(shape[1]),
        offset=0.0,
        cones=replace(cones, soc=np.delete(cones.soc, cone)),
    ).with_rows(definitions, -model.h[tail], -model.h[tail])
    squared = replace(squared, G=squared.G.take(others), h=model.h[others])
    return squared, model.offset + model.q[t] * at_zero


def objective_step(model: Model) -> float:
    """Return the greatest common divisor of the costs if only integers have any, or else 0."""
    costs = abs(model.q[model.q != 0])
    if model.P.nnz or not costs.size or model.q[~model.is_integer].any():
        return 0.0
    for factor in (1 / costs.min(), *10.0 ** np.arange(MOST_DECIMALS + 1)):
        whole = (factor * costs).round()
        if whole.max() < 2**53 and (abs(factor * costs - whole) <= 1e-15 * whole).all():
            return float(np.gcd.reduce(whole.astype(np.int64)) / factor)
    return 0.0
